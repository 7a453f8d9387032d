"""Reading and changing what a lab file holds: experiments, censuses, corrections and their history."""
