"""The Experiments page: what is running, and under which protocol."""
