"""Estimators: from data to a fit."""
