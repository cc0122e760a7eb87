"""Formulas as exact numbers. Nothing here uses the proof algebra, so each tests the other."""
