"""What each bundled data set is, and what its columns mean."""

from __future__ import annotations

import textwrap
from typing import NamedTuple


class Dataset(NamedTuple):
    """One data set's documentation. `columns` may explain more columns than it has."""

    summary: str
    origin: str
    columns: dict[str, str]


_API = (
    "Academic Performance Index (API), California Department of Education. The columns are taken "
    "from Thomas Lumley's R package survey 4.1.1 (GPL-2 or GPL-3)."
)
_DRAWN = f"Drawn from apipop for this book. {_API}"
_SIMULATED = f"Response is simulated, with logit p = 1.5 - 0.025 meals. {_DRAWN}"

_SCHOOLS = {
    "snum": "School number",
    "dnum": "District number",
    "cnum": "County number",
    "stype": "Type of school: E (elementary), M (middle) or H (high)",
    "api00": "API score in 2000; blank where a sample did not observe it",
    "api99": "API score in 1999; blank where a sample did not observe it",
    "enroll": "Pupils enrolled; blank where unknown",
    "api.stu": "Pupils tested",
    "meals": "Percentage of pupils eligible for subsidised meals",
    "ell": "Percentage of pupils who are learning English",
    "sch.wide": "Whether the school met its growth target (Yes or No)",
    "awards": "Whether the school was eligible for awards (Yes or No)",
    "pw": "Sampling weight",
}
_ALL_SCHOOLS = "Schools in the population"
_ALL_DISTRICTS = "Districts in the population"
_DISTRICT_SIZE = "Schools in this district"
_FOLLOWED_UP = _SCHOOLS | {
    "responded": "1 if the school responded at the first call (simulated)",
    "in2": "1 if the school responded or was followed up",
}

DATASETS = {
    "apipop": Dataset(
        "All 6,194 California schools with at least 100 pupils, in 757 districts.", _API, _SCHOOLS
    ),
    "apisrs": Dataset(
        "A simple random sample of 200 schools.", _API, _SCHOOLS | {"fpc": _ALL_SCHOOLS}
    ),
    "apiclus1": Dataset(
        "All the schools in a simple random sample of 15 districts.",
        _API,
        _SCHOOLS | {"pw": "A weight that is wrong: the design's is 757/15", "fpc": _ALL_DISTRICTS},
    ),
    "apiclus2": Dataset(
        "A two-stage sample: 40 districts, and up to 5 schools in each.",
        _API,
        _SCHOOLS | {"fpc1": _ALL_DISTRICTS, "fpc2": _DISTRICT_SIZE},
    ),
    "api_double": Dataset(
        "A simple random sample of 600 schools, then a stratified subsample of it.",
        _DRAWN,
        _SCHOOLS
        | {
            "N": _ALL_SCHOOLS,
            "stratum": "Band of meals: low (0 to 33), mid (34 to 66) or high (67 to 100)",
            "in2": "1 if the school is in the second phase",
        },
    ),
    "api_hh": Dataset(
        "400 schools with simulated response; a third of the nonrespondents are followed up.",
        _SIMULATED,
        _FOLLOWED_UP | {"N": _ALL_SCHOOLS},
    ),
    "api_twostage_hh": Dataset(
        "40 districts and up to 10 schools in each, with simulated response and a follow-up "
        "inside each district.",
        _SIMULATED,
        _FOLLOWED_UP
        | {"N1": _ALL_DISTRICTS, "Mi": _DISTRICT_SIZE, "cell": "dnum and responded, joined"},
    ),
    "MU284": Dataset(
        "All 284 municipalities of Sweden.",
        "Särndal, Swensson and Wretman (1992), Model Assisted Survey Sampling, Appendix B. Taken "
        "from Yves Tillé and Alina Matei's R package sampling 2.9 (GPL 2 or later).",
        {
            "LABEL": "Municipality number",
            "P85": "Population in 1985, in thousands",
            "P75": "Population in 1975, in thousands",
            "RMT85": "Revenue from municipal tax in 1985, in millions of kronor",
            "CS82": "Conservative seats on the council in 1982",
            "SS82": "Social Democratic seats on the council in 1982",
            "S82": "All seats on the council in 1982",
            "ME84": "Municipal employees in 1984",
            "REV84": "Assessed value of real estate in 1984, in millions of kronor",
            "REG": "Region, 1 to 8",
            "CL": "Cluster of neighbours, 1 to 50; cluster 15 straddles two regions",
        },
    ),
    "three_phase_small": Dataset(
        "14 made-up units of 60, whose response groups cross the strata of the second phase.",
        "Made up for this book, under its MIT licence.",
        {
            "id": "Unit number",
            "stratum": "Stratum for the second phase",
            "in_phase2": "1 if the unit is in the second phase",
            "group": "Response group; blank outside the second phase",
            "responded": "1 if the unit responded (made up); blank outside the second phase",
            "y": "The study variable; blank unless the unit responded",
        },
    ),
}


def description(name: str, columns: list[str]) -> str:
    """The documentation of a data set that has these columns."""
    dataset = DATASETS[name]
    width = max(map(len, columns))
    meanings = "\n".join(f"{column:{width}}  {dataset.columns[column]}" for column in columns)
    paragraphs = (
        textwrap.fill(text, 88) for text in (f"{name}: {dataset.summary}", dataset.origin)
    )
    return "\n\n".join([*paragraphs, meanings])
