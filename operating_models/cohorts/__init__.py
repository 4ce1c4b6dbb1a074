"""An age-structured operating model for one stock."""
