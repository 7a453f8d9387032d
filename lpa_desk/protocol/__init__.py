"""Designs, schedules and rules, which turn counts into an instruction. Nothing here needs a lab file or numba."""
