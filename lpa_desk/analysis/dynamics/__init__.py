"""Where a model goes in the long run. Each analysis here is written once, for any map."""
