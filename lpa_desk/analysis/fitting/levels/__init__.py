"""Which rate did a treatment change? Fits in which chosen parameters differ between the levels of a factor."""
