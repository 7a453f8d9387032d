"""Compiled loops, each written once for any map. They hold orbits as columns, 128 to a block."""
