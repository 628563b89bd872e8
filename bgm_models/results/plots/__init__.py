"""Pictures of any result, and what all pictures share."""
