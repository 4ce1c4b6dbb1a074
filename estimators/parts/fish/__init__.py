"""What the models with fishing mortality share."""
