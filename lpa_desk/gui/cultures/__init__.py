"""The Cultures page, which shows how each culture is doing against the model."""
