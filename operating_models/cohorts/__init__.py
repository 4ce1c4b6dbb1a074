"""An age-structured operating model for one stock with pulse fishing."""
