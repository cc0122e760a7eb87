"""The benchmark harness runs without its peers, and its verdicts can fail. No time is asserted."""

import math

import pytest

from benchmarks import peers, report, surveys
from benchmarks.__main__ import main
from benchmarks.measuring import DisagreementError, agree


@pytest.fixture(autouse=True)
def _no_peers(monkeypatch):
    monkeypatch.setattr(peers, "installed", lambda module: False)
    monkeypatch.setattr(peers, "r_versions", lambda: None)
    monkeypatch.setattr(peers, "r_has", lambda package: False)


def test_a_small_run_prints_a_table_and_names_the_missing_peers(capsys):
    main(
        ["two-stages", "two-phases", "three-phases", "domains", "files", "by-size", "simulate"],
        scale=0.01,
    )
    printed, notices = capsys.readouterr()
    rows = [line.split("|")[1:-1] for line in printed.splitlines() if line.startswith("|")]
    assert {len(row) for row in rows} == {6}
    verdicts = [row[-1].strip() for row in rows[2:]]
    assert verdicts.count("skipped") == 6
    assert verdicts.count("met") + verdicts.count("**missed**") == 11
    assert "svy is not installed" in notices
    assert "R survey is not installed" in notices
    assert "string backend" in printed


def test_a_different_answer_stops_the_run(monkeypatch, capsys):
    floor = surveys.floor
    monkeypatch.setattr(surveys, "floor", lambda data: (floor(data)[0], floor(data)[1] * 1.000001))
    with pytest.raises(DisagreementError, match="the floor"):
        main(["two-stages"], scale=0.001)
    assert capsys.readouterr().out == ""
    with pytest.raises(DisagreementError):
        agree("a peer", math.nan, math.nan)


def test_an_unknown_row_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["two_stages"])
    assert "Choose from two-stages" in capsys.readouterr().err


@pytest.mark.parametrize(("ours", "verdict"), [(1, "met"), (4, "**missed**")])
def test_verdicts_follow_from_the_figures(ours, verdict):
    lines = [
        report.faster("", ours, "peer", 10, least=5),
        report.costs("", ours, "floor", 1, most=3),
        report.holds("", ours, "input", 1, most=3),
        report.under("", ours, 2),
    ]
    assert {line.verdict for line in lines} == {verdict}
