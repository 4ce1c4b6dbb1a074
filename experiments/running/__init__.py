"""From a `Trial` to its stored results."""
