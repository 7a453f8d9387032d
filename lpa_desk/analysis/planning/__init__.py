"""Planning by simulation: what a design will show before it is run, and what a census day will need.

Here `plan` is one treatment of a design, and `beetles` is the parameter set that its simulated beetles follow.
"""
