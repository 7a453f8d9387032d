"""Fits in which chosen parameters differ between the levels of a factor, to find which rate a treatment changed."""
