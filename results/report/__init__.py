"""report.html and its figures, drawn from the stored results alone."""
