"""The Experiments page, and the designer of new experiments."""
