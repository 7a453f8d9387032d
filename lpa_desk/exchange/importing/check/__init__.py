"""Checks on a reading as a whole. Each mends what is certain and says so, or else asks."""
