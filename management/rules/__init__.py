"""Harvest rules: from the evidence of one year to a catch limit."""
