"""Expectations for all sizes: formulas as sums over the population, in a form that can cancel."""
