"""What a run found, in a few sentences that are made from its results."""
