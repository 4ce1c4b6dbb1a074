"""What the keys of an operating model do. Each scenario goes from a description to another.

They need no numba, so a trial's keys are tried on an outline of its source before any fit.
"""
