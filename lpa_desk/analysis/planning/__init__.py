"""Will an experiment show what it is meant to? Questions about a design, before it is run."""
