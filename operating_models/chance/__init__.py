"""What a truth draws by chance. Each function goes from a description to another."""
