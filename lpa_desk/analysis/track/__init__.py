"""Whether a warning is earned: a treatment's track record under its set, and which bottles stand out from it."""
