"""Turning the rows of a recognised table into experiments, cultures and censuses."""
