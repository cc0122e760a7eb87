"""The library's error and warning."""

import sys
import warnings
from types import FrameType


class DesignError(ValueError):
    """Data does not fit its design. The message names the column or group, and the remedy."""


class DesignWarning(UserWarning):
    """A result was computed, but needs care. The message gives the cause."""


def warn(message: str) -> None:
    """Give a DesignWarning that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nbsurvey."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)
