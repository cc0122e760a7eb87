"""From a Stata file to a table."""

import io
import re
from collections.abc import Collection

import pandas as pd

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import as_text, tidy

# Older formats begin with a version, a byte order and a file type.
SIGNATURE = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def stata_table(
    raw: bytes, value_labels: bool, missing: Collection[str], notes: list[str]
) -> pd.DataFrame:
    """The table, with labels in place of codes wherever every code in a column has one."""
    codes = _read(raw, labelled=False)
    labelled = _read(raw, labelled=True) if value_labels else codes
    for name in codes.columns:
        values = codes[name]
        if values.dtype.kind == "O":
            values = values.map(tidy)
        values = values.mask(values.map(as_text).isin(["", *missing]))
        if isinstance(labelled[name].dtype, pd.CategoricalDtype):
            labels = labelled[name].mask(labelled[name].isin(missing) | values.isna())
            values = values.mask(labels.isna())
            labels = labels.cat.remove_unused_categories()
            words = [label for label in labels.cat.categories if isinstance(label, str)]
            if len(words) == len(labels.cat.categories):
                values = labels
            elif words:
                code = as_text(float(values[labels == words[0]].iloc[0]))
                notes.append(
                    f"Column {name!r} was read as numbers, but {code} is labelled {words[0]!r}. If "
                    f"it stands for a blank, pass missing=[{words[0]!r}]; if not, "
                    "value_labels=False."
                )
        codes[name] = values
    return codes


def _read(raw: bytes, *, labelled: bool) -> pd.DataFrame:
    try:
        # Stata's one-byte integers would overflow in arithmetic, so they are widened.
        return pd.read_stata(io.BytesIO(raw), convert_categoricals=labelled, preserve_dtypes=False)
    except Exception as error:  # pandas has no one error for a damaged file.
        remedy = "Pass value_labels=False." if labelled else "Save it again."
        cause = " ".join(str(error).split())
        raise DesignError(f"The Stata file cannot be read ({cause}). {remedy}") from error
