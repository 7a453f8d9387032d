"""Whether a treatment or another factor changed the counts. This needs no model, and does not import numba.

`variables` says what is compared, `comparison` reduces each culture to a number, `additive_model` does the statistics,
and `result` puts them into words.
"""
