"""The pieces that several figures share."""
