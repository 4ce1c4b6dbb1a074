"""From a description to a history, and from that to the series of a population."""
