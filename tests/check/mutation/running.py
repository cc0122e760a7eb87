"""A pytest plugin that runs, for each mutant, the tests in which it would change something."""

import functools
import gc
import multiprocessing
import os
import pickle
import resource
import signal
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate

import pytest
from _pytest.runner import runtestprotocol

_MEMORY = 4 * 2**30
_hunt = None  # workers inherit it, since tests cannot be pickled


def _in_a_child(work):
    """The result of some work, or None if it dies. Nothing that it caches outlives it."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        result = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(result) if result else None


def _forget_results():
    """Collecting the tests has already run some conditions, and cached what they gave."""
    sys.modules["nbsurvey.algebra._proof.facts"]._SITUATIONS.clear()
    for each in gc.get_objects():
        module = str(getattr(each, "__module__", "")) if callable(each) else type(each).__module__
        if not str(module).startswith("nbsurvey.algebra") or isinstance(each, type):
            continue
        # A cached class keeps equal sets one object.
        if hasattr(each, "cache_clear") and not isinstance(each.__wrapped__, type):
            each.cache_clear()
        for name, member in vars(type(each)).items():
            if isinstance(member, functools.cached_property):
                vars(each).pop(name, None)


def _passes(test):
    # Explaining a failure would print the formulas, which can take longer than the test.
    test._repr_failure_py = lambda *_, **__: ""
    return not any(report.failed for report in runtestprotocol(test, log=False))


def _survey(at):
    def run():
        start, passed = time.process_time(), _passes(_hunt.tests[at])
        return passed, time.process_time() - start, _hunt.switches.would_differ

    return _in_a_child(run)


def _killer(number):
    def run():
        _hunt.switches.on, start = number, time.process_time()
        signal.signal(signal.SIGALRM, lambda *_: pytest.fail("It does not end.", pytrace=False))
        for at in _hunt.tests_for(number):
            signal.alarm(10 + int(10 * _hunt.surveys[at][1]))
            if not _passes(_hunt.tests[at]):
                return _hunt.tests[at].name
            if time.process_time() - start > _hunt.seconds:
                break
        return ""

    found = _in_a_child(run)
    return "a test that crashes Python" if found is None else found


class Hunt:
    """Args:
    wanted: The numbers of the mutants to try.
    seconds: For the tests of one mutant. One that outlasts them counts as surviving.
    report: Takes each mutant, and the name of the test that failed or else "".
    """

    def __init__(self, switches, wanted, seconds, report):
        self.switches, self.seconds = switches, seconds
        self._wanted, self._report = wanted, report
        self.tests, self.surveys = [], []

    def tests_for(self, number):
        """The files take turns, so that a long one does not use up the time. The quickest lead."""
        by_file = defaultdict(list)
        for at in sorted(range(len(self.tests)), key=lambda at: self.surveys[at][1]):
            by_file[self.tests[at].path] += [at] * (number in self.surveys[at][2])
        spent = {
            at: seconds
            for own in by_file.values()
            for at, seconds in zip(own, accumulate(self.surveys[x][1] for x in own), strict=True)
        }
        return sorted(spent, key=spent.get)

    def pytest_runtestloop(self, session):
        global _hunt
        _hunt, self.tests = self, session.items
        _forget_results()
        gc.freeze()
        self.switches.would_differ.clear()
        self.surveys = list(_everywhere(_survey, range(len(self.tests))))
        pairs = zip(self.tests, self.surveys, strict=True)
        if failing := [test.name for test, survey in pairs if not (survey and survey[0])]:
            raise SystemExit(f"These fail with no mutant: {failing}")
        for number, killer in zip(self._wanted, _everywhere(_killer, self._wanted), strict=True):
            self._report(self.switches.mutants[number], killer)
        return True


def _everywhere(work, arguments):
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as cores:
        yield from cores.map(work, arguments)
