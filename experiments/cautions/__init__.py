"""The warnings of a trial that the stored numbers alone cannot give."""
