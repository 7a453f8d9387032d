"""Comparing censuses from elsewhere with the lab's own, storing them, and undoing that."""
