"""The closed loop: each procedure manages each truth, with its assessments inside."""
