"""What the papers' modules share in checking their arguments."""

import math
from numbers import Real


def is_finite_number(value: object) -> bool:
    """Python counts True as a number, but here it is always a slip."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
