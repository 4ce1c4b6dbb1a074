"""Operating models: from a fitted population to a truth and pseudo data."""
