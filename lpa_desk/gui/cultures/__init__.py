"""The Cultures page: how each culture is doing against the model."""
