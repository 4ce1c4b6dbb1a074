"""The folder of a Stock Synthesis run, of version 3.24 or 3.30: its data, and its fit."""
