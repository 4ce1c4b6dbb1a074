"""SAM's configuration and parameters, in this model's terms."""
