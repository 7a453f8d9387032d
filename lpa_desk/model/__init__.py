"""The population models, their noise, and the compiled kernels that run them. They know nothing of lab files."""
