"""The truth that is one biomass, which grows by its surplus production."""
