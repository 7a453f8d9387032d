"""Predictions, fits, attractors and risk: plain results, no drawing."""
