"""What to warn of: improbable counts and cultures at risk, and whether the model has earned the right to warn."""
