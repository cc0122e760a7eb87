"""Random claims about random designs, to set the checker against a listing of every sample.

Only `translation` and `trial` import the library, so the listing cannot share its mistakes.
"""
