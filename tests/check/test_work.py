"""The backstop on SymPy's work may fall on any call."""

import contextlib
import math
import sys

import pytest

from nbsurvey.algebra._work import OutOfWork, limited, unlimited, watched, work_left


@pytest.mark.parametrize("calls", range(1, 20))
def test_an_interruption_is_out_of_work_and_leaves_no_limit_behind(calls):
    tracer = sys.gettrace()
    with contextlib.suppress(OutOfWork), limited(calls / 3), watched(), unlimited():
        work_left()
    assert work_left() == math.inf
    assert sys.gettrace() is tracer
