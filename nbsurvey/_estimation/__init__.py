"""Estimates and their variances, from one sample and its design."""
