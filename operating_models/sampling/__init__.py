"""What is observed of a population, and with what error."""
