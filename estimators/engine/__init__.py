"""Compiling, optimising, curvature and sampling. It knows no biology."""
