"""Assessments that were saved from R, as the tables of a stock."""
