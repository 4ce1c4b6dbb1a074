"""Breeding stocks on shared feeding grounds, with marked animals followed whole."""
