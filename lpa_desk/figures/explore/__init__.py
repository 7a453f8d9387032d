"""The questions of the Explore page: from a model and some options to figures."""
