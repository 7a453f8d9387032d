"""The Explore page: what the model does when something is changed."""
