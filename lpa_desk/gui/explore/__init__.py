"""The Explore page, which shows what a model does as its parameters are changed."""
