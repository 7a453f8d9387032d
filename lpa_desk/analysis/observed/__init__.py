"""What the counts did, set against the long run of the model that each culture was kept under."""
