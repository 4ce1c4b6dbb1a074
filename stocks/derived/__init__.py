"""What follows from a description, and from the numbers that are projected from it."""
