"""The language of formulas: a design's sets, SymPy objects built on them, and their printing."""
