"""Estimating the LPA parameters from a lab's own censuses, and judging the result."""
