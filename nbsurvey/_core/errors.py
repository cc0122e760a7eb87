"""The library's error and warning."""


class DesignError(ValueError):
    """Data does not fit its design. The message names the column or group, and the remedy."""


class DesignWarning(UserWarning):
    """A result was computed, but needs care. The message gives the cause."""
