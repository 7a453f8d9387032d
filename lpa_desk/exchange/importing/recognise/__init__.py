"""Where the tables of a sheet lie, and what their columns hold."""
