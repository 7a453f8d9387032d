"""Estimates the LPA parameters from a lab's own censuses, and judges the result.

`fit` fits arrays of steps, `study` reads them from a lab and saves the fit, and `fit_report` gathers what follows.
"""
