"""An operating model with sexes, stocks, areas and lengths, as in Punt and Polacheck."""
