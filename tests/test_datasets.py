"""The bundled data loads by name, and is what its documentation says."""

from importlib.resources import files

import pytest

from nbsurvey import datasets

FOLDER = files(datasets)


def test_every_file_has_a_name():
    found = {file.name for file in FOLDER.iterdir() if file.name.endswith(".csv")}
    assert found == {f"{name}.csv" for name in datasets.names()}


@pytest.mark.parametrize("name", datasets.names())
def test_columns_and_terms_are_documented(name):
    data, text = datasets.load(name), datasets.describe(name)
    assert [line.split()[0] for line in text.split("\n\n")[-1].splitlines()] == list(data)
    assert "GPL" in text or "MIT" in text
    assert ("responded" in data) == ("simulated" in text or "made up" in text)
    assert f"`{name}`" in (FOLDER / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name in datasets.names() if name.startswith("api")])
def test_samples_come_from_the_population(name):
    population = datasets.load("apipop").set_index("snum")
    assert (len(population), population["dnum"].nunique()) == (6194, 757)
    sample = datasets.load(name).dropna(subset="api00").set_index("snum")
    assert (sample["api00"] == population.loc[sample.index, "api00"]).all()


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="Choose from apipop"):
        datasets.load("schools")
