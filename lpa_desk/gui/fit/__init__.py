"""The Fit page, which estimates the model's parameters from the lab's counts and judges the fit."""
