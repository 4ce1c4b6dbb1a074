"""Reference points of a fish population, true or estimated."""
