"""Stored results, and the measures and tables made from them."""
