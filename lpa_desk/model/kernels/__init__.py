"""Compiled loops, each written once for any map. They hold orbits as columns, in blocks that stay in the cache."""
