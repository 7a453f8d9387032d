"""The Census page: what to count next, and what to do to this bottle."""
