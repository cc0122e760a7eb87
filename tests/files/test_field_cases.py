"""Made-up files of the kinds that have gone wrong elsewhere, each with its value by hand."""

from pathlib import Path

import pandas as pd
import pytest

import nbsurvey as ns

FOLDER = Path(__file__).parents[1] / "data" / "awkward"


def read(name, **options):
    return ns.read_table(FOLDER / name, **options)


def total(data, *units, N, **options):
    return ns.Design(ns.Stage(*units, N=N)).total(data, "y", **options).value


def test_villages_that_differ_in_case():
    data = read("case_ids.csv")
    with pytest.warns(ns.DesignWarning, match="'Oak' and 'oak'"):
        total(data, "village", N=30)
    assert total(data.assign(village=data["village"].str.title()), "village", N=30) == 480


def test_ids_that_look_like_exponents():
    assert total(read("e_ids.csv"), "plot", N=50) == 290


def test_a_total_under_another_name():
    with pytest.raises(ns.DesignError, match=r"All villages.*skip_lines=\[6\]"):
        read("all_row.csv")
    assert total(read("all_row.csv", skip_lines=6), N=20) == 120


def test_respondents_who_gave_nothing():
    with pytest.warns(ns.DesignWarning, match="Lines 3, 5 had only empty cells"):
        read("blank_rows.csv")
    assert total(read("blank_rows.csv", blank_rows="keep"), N=100, missing="domain") == 360


def test_a_missing_code_in_four_bytes():
    assert read("float32.dta", missing=999.9)["y"].mean() == pytest.approx(8.8 / 3)


def test_fields_between_spaces():
    assert read("spaces.txt").to_dict("list") == {"id": [1, 2, 3], "y": [5, 6, 7], "w": [2, 3, 4]}


def test_two_codes_with_one_label():
    with pytest.warns(ns.DesignWarning, match="share the label 'Mill'"):
        data = read("duplabel.dta")
    assert data["v"].tolist()[::2] == ["Mill (1)", "Ford", "Mill (3)", "Hope"]
    assert total(data, "v", N=8) == 88


def test_the_mean_of_a_labelled_scale():
    design = ns.Design(ns.Stage(N=80))
    with pytest.raises(ns.DesignError, match="value_labels=False"):
        design.mean(read("likert.dta"), "y")
    assert design.mean(read("likert.dta", value_labels=False), "y").value == 1.875


def test_every_labelled_code_among_numbers_is_named():
    with pytest.warns(ns.DesignWarning, match="98 is labelled 'Refused', 99 is labelled"):
        read("partial.dta")
    assert read("partial.dta", missing=["Refused", "Don't know"])["y"].mean() == 5.4


@pytest.mark.parametrize("name", ["own.sav", "own.xpt"])
def test_the_files_of_statistical_packages(name):
    assert total(read(name), "v", N=8) == 88


def test_a_compressed_file():
    pd.testing.assert_frame_equal(read("base.csv.gz"), pd.read_csv(FOLDER / "base.csv"))


def test_formatting_far_from_the_data():
    assert read("far_format.xlsx").to_dict("list") == {"a": [1, 3], "b": [2, 4]}
