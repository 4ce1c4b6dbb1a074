"""Where each parameter, and each part of the joint density, is kept."""

MSY, CAPACITY, SHAPE, PROCESS_SD, F_SD, CATCH_SD, OF_SURVEYS = range(7)
"""In x, which is all logarithms. Then come each survey's q, and then each one's SD."""
BIOMASS, FISHING, CATCH, PRIORS, OF_INDICES = range(5)
"""In `Work.misfit`."""
