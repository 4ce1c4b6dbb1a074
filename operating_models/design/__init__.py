"""Which data are made: the real data's design, with any future and any further sampling.

It needs no numba. Values in the cells that are to be simulated are stand-ins of a sensible size.
"""
