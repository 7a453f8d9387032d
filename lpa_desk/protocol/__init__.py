"""Designs, schedules and rules: previous state + counts -> instruction. Pure, and without numba."""
