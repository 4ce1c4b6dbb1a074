"""What each operating model is, in figures and in words, from a small sample of its truths."""
