"""The Fit page: the parameters of these beetles, and whether the model holds."""
