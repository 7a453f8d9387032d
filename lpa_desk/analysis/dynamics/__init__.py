"""What a model does in the long run: its attractors, cycles, basins and exponents, and the risk that noise brings.

States have their variables on the last axis. In a forced habitat the flour follows a repeating list, and `phase` is
the number of the step that a state is at. `varied` gives some parameters a value of their own for each orbit.
"""

# What an orbit that explodes is called. It is here so that code which must not load numba can import it.
UNBOUNDED_GROWTH = "unbounded growth"
