"""Warnings of improbable counts and of cultures at risk, and the track record that says whether to trust the model."""
