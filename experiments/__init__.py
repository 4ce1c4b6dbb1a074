"""Trials: the file that describes one, the work that it asks for, and the command line."""
