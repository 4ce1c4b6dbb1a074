"""What models are made of: likelihoods, surveys, mortality, selectivity and catch equations."""
