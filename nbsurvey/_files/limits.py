"""The largest file that is read. The limits are above what survey files bring."""

from nbsurvey._core.errors import DesignError

MOST_BYTES = 1_500_000_000  # once unpacked
MOST_CELLS = 200_000_000
MOST_ROWS = 20_000_000

_REMEDY = "Export only the columns that you need, or read the file in parts with pandas."


def check_bytes(size: int) -> None:
    """Refuse a file that has at least this size, once unpacked."""
    if size > MOST_BYTES:
        raise DesignError(
            f"The file holds more than {MOST_BYTES:,} bytes once unpacked, which is the most that "
            f"read_table takes. {_REMEDY}"
        )


def check_shape(rows: int, cells: int) -> None:
    """Refuse a table that is at least this large."""
    for count, most, what in ((rows, MOST_ROWS, "rows"), (cells, MOST_CELLS, "cells")):
        if count > most:
            raise DesignError(
                f"The file has more than {most:,} {what}, which is the most that read_table "
                f"takes. {_REMEDY}"
            )
