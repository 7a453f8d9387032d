"""The layers and charts that several figures share, and a single culture's figures at the bench."""
