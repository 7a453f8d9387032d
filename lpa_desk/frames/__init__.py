"""pandas DataFrames out of a lab and into one. pandas is imported by the first call, as it is slow to load."""
