"""Everything that is worked out from counts and models. It returns plain results, and draws nothing."""
