"""What the model predicts for a culture: one step ahead, and over the censuses to come."""
