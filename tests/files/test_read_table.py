"""Files as people save them give the clean table, or a message that settles the doubt."""

import struct
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nbsurvey as ns

NAN = np.nan
CLEAN = pd.DataFrame(
    {
        "town": ["Zürich", "Zürich", "São Paulo", "São Paulo"],
        "seen": ["yes", "no", "yes", "yes"],
        "id": [1, 2, 3, 4],
        "y": [12.5, NAN, 1234.75, -3.0],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
EUROPEAN = CSV.replace(",", ";").replace(".", ",")
GRID = [list(CLEAN), *CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.csv"  # also for workbooks: the extension must not matter


@pytest.fixture
def read(path):
    def save_and_read(content, **options):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ns.read_table(path, **options)

    return save_and_read


SAME = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]},
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "CR": CSV.replace("\n", "\r"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "tabs": CSV.replace(",", "\t"),
    "spaces between fields": CLEAN.to_csv(index=False, sep=" ", na_rep="NA"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands commas": CSV.replace("1234.75", '"1,234.75"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "minus sign": CSV.replace("-", "−"),
    "title": "Survey of towns, 2020\n\n" + CSV,
    "empty lines": CSV.replace("\n", "\n\n \n"),
    "empty columns": "," + CSV.replace("\n", ",\n,"),
    "footnotes": CSV + "\nSource: simulated\n* provisional,,,\n",
    "spaces": CSV.replace(",", "\xa0, ").replace("o P", "o\xa0P", 1),
    **{blank: CSV.replace("2,\n", f"2,{blank}\n") for blank in ["NA", "n/a", ".", ".b", "#N/A"]},
    "workbook": {"notes": [["Read me"]], "data": [["Title"], [], *([None, *r] for r in GRID)]},
}


@pytest.mark.parametrize("name", SAME)
def test_it_gives_the_clean_table(read, name):
    pd.testing.assert_frame_equal(read(SAME[name]), CLEAN)


def test_it_gives_the_estimate(read):
    data = read("Catch\n\nboat;kg\n1;1.000,5\n2;2,5\n".encode("utf-16"))
    assert ns.Design(ns.Stage(N=10)).total(data, "kg").value == pytest.approx(5015)


@pytest.mark.parametrize(
    ("content", "message", "options", "y"),
    [
        ("id;y\n1;1,234\n", "'1,234' on line 2.*decimal=", {"decimal": ","}, [1.234]),
        (
            "id;y\n1.1;1.234\n",
            "'1.234' on line 2.*decimal=",
            {"decimal": ",", "text": "id"},
            [1234],
        ),
        ('id,y\n1,"1,234"\n', "'1,234' on line 2.*decimal=", {"decimal": "."}, [1234]),
        ('ticks,y\n"1,2",1.234\n', "'1.234' on line 2.*decimal=", {"text": "ticks"}, [1.234]),
        (
            "x;y\n1;ill\n2;away\n0,5;1.234\n",
            "thousands",
            {"missing": ["ill", "away"]},
            [NAN, NAN, 1234],
        ),
        ("id,y\n-,-\n1,2\n", "units", {"skip_lines": 2}, [2]),
        ("h,id,y\na,b,2\na,Total,2\nc,d,3\n", "line 3.*a total", {"skip_lines": 3}, [2, 3]),
        ("id,y\na,2\nMean,2\nSD,0\n", "line 3.*a total", {"skip_lines": [3, 4]}, [2]),
        ("id;y\n1;1.5\n2;2,5\n", "different decimal marks", {"text": "y"}, ["1.5", "2,5"]),
        ("id,y\n1,2\nTotal,2\n", r"a total.*skip_lines=\[3\]", {"skip_lines": 3}, [2]),
        ("id,y\nTotal,2\n", "a total", {"text": ["id"]}, [2]),
        ("id,y\nTotal,2\n", r"keep_lines=\[2\]", {"keep_lines": 2}, [2]),
        ("id,y\na,1\nb,2\nc,4\n,7\n", "line 5.*a total", {"skip_lines": [5]}, [1, 2, 4]),
        ("id,y\n1,2\nid,y\n2,3\n", "line 3.*repeated header", {"skip_lines": 3}, [2, 3]),
        ("id,y\n1,2\nas of May,\n", "line 3.*a note", {"skip_lines": 3}, [2]),
        ("id,y\n,kg\n1,2\n", r"units, pass skip_lines=\[2\]", {"skip_lines": 2}, [2]),
        ("id,y\n1,2\n2,3,5\n", "3 fields on line 3", {"skip_lines": 3}, [2]),
        ("y,2020\n1,2\n", "holds numbers.*header_line=", {"header_line": 1}, [1]),
        ("By,me,\nid,x,y\n1,2,3\n", "line 1.*or line 2", {"header_line": 2}, [3]),
        (
            "v,x,y\na,9,3\nb,8,4\nc,5,8\nUK,22,15\nn,3,3\n",
            "line 5.*sum",
            {"skip_lines": [5, 6]},
            [3, 4, 8],
        ),
        ("x y\n1 500\n2 600\n", "one number or several", {"separator": " "}, [500, 600]),
        ("v,x,y\nK,9,8\na,1,2\nb,5,2\nc,3,4\n", "line 2.*sum", {"skip_lines": 2}, [2, 2, 4]),
        (
            "v,x,y\na,4,9\nb,9,2\nN,13,11\nc,7,4\nd,5,8\nS,12,12\nUK,25,23\n",
            r"skip_lines=\[4, 7, 8\]",
            {"skip_lines": [4, 7, 8]},
            [9, 2, 4, 8],
        ),
        ("y\n1,5\n2,5\n", "separator=", {"separator": ";"}, [1.5, 2.5]),
        (
            "y\nОмск\n".encode("cp1251"),
            "line 2.*'Омск' with encoding='cp1251'",
            {"encoding": "cp1251"},
            ["Омск"],
        ),
        (
            {"a": GRID, "b": [["x", "y"], [1, 2], [3, 4]]},
            "'a', 'b'.*sheet=",
            {"sheet": "b"},
            [2, 4],
        ),
    ],
)
def test_a_doubt_is_refused_until_a_keyword_settles_it(read, content, message, options, y):
    with pytest.raises(ns.DesignError, match=message):
        read(content)
    np.testing.assert_equal(read(content, **options)["y"].tolist(), y)


@pytest.mark.parametrize(
    ("content", "message", "y", "options", "settled"),
    [
        ("y\nNA\nZA\n", "'NA' on line 2", ["NA", "ZA"], {"missing": "NA"}, [NAN, "ZA"]),
        ("y\nNone\nAny\n", "kept as a label", ["None", "Any"], {"text": "y"}, ["None", "Any"]),
        ("y\n1\nlost\n2\n", "'lost' on line 3", [1, "lost", 2], {"missing": "lost"}, [1, NAN, 2]),
        ("y\n1\n-\n", "means zero", [1, NAN], {"missing": "-"}, [1, NAN]),
        ("x,y\na,1.1\nb,1.10\n", "one number", ["1.1", "1.10"], {"decimal": "."}, [1.1, 1.1]),
        ("y\n1.5\n1.50\n7\n", "one number", [1.5, 1.5, 7], {"text": "y"}, ["1.5", "1.50", "7"]),
        ("y\n100\n7\n1E2\n", "as text", ["100", "7", "1E2"], {"text": "y"}, ["100", "7", "1E2"]),
        ("y\n1.5\n1.50\n3.0\n", "one number", [1.5, 1.5, 3], {"decimal": "."}, [1.5, 1.5, 3]),
        (
            "x,y\na,6\nb,2\nc,1\nd,5\n,3.5\n",
            "mean",
            [6, 2, 1, 5, 3.5],
            {"skip_lines": 6},
            [6, 2, 1, 5],
        ),
        (
            "y\n9.3\n20.3\n5.4\n35.1\n",
            "sum",
            [9.3, 20.3, 5.4, 35.1],
            {"skip_lines": 5},
            [9.3, 20.3, 5.4],
        ),
        ("y\n+1\n1\n", "as text", ["+1", "1"], {"decimal": "."}, [1, 1]),
        ("y\n+1\n1\n-4\n", "one number", [1, 1, -4], {"text": "y"}, ["+1", "1", "-4"]),
        ("y\n1.1\n1.10\n2\n", "as text", ["1.1", "1.10", "2"], {"decimal": "."}, [1.1, 1.1, 2]),
        ("x,y\n1,5\n,\n2,7\n", "Line 3 had only", [5, 7], {"blank_rows": "keep"}, [5, NAN, 7]),
        ("x,y\n1,5\n,\n,\n", "Lines 3, 4 had", [5], {"blank_rows": "drop"}, [5]),
        ("y\n5\n\n", "Line 3 had", [5], {"blank_rows": "keep"}, [5, NAN]),
        ({"a": [["x", "y"], [], [1, 5]]}, "Line 2 had", [5], {"blank_rows": "keep"}, [NAN, 5]),
        ("x,y\n1,a\n,Note: b\n", "as a footnote", ["a"], {"keep_lines": 3}, ["a", "Note: b"]),
        ("x,y\na,1\nb,5\nc,3\nd,9\n", "line 5.*sum", [1, 5, 3, 9], {"keep_lines": 5}, [1, 5, 3, 9]),
        ("y\na\n#REF!\n", "'#REF!' on line 3", ["a", "#REF!"], {"missing": "#REF!"}, ["a", NAN]),
        ("y\n1\n#WERT!\n", "fault", [1, "#WERT!"], {"missing": "#WERT!"}, [1, NAN]),
        ("y\na\nb_x000D_\n", "fault", ["a", "b_x000D_"], {"skip_lines": 3}, ["a"]),
        ("y\n1.2E+15\n", "rounds long ids", [1.2e15], {"decimal": "."}, [1.2e15]),
        ("y\nPlzeň\n".encode("cp1250"), "line 2", ["Plzeò"], {"encoding": "cp1250"}, ["Plzeň"]),
        ({"a": [["y"], [1], ["=A2"]]}, "'=A2' on line 3", [1, "=A2"], {"skip_lines": 3}, [1]),
    ],
)
def test_a_lesser_doubt_is_a_warning(read, content, message, y, options, settled):
    with pytest.warns(ns.DesignWarning, match=message):
        np.testing.assert_equal(read(content)["y"].tolist(), y)
    np.testing.assert_equal(read(content, **options)["y"].tolist(), settled)


@pytest.mark.parametrize(
    ("content", "y"),
    [
        ("y\n01\n1\n", ["01", "1"]),
        ({"a": [["y"], ["01"], [1]]}, ["01", "1"]),
        ("y\n9007199254740992\n9007199254740993\n", ["9007199254740992", "9007199254740993"]),
        ("y\n１２．５\n", [12.5]),
        ("y\n1e+05\n2.5E3\n5\n5.0\n", [1e5, 2500, 5, 5]),
        ('"x" "y"\n"1" 4 "New York"\n"2" 6 "Oslo"\n', ["New York", "Oslo"]),
        ("  x     y\n  1   5,5 \n 12  16,5\n", [5.5, 16.5]),
        ("y\nLincoln High\nPS 118\nOak Park\n", ["Lincoln High", "PS 118", "Oak Park"]),
        ("Farm survey\nfarm id,y\nA,low tax\nB,no tax\n", ["low tax", "no tax"]),
        ("h y\n1 N 3.5\n2 N 2\n", [3.5, 2]),
        ("h\ty\n1\tN\t3.5\n2\tN\t2\n", [3.5, 2]),
        ('"h","y"\n"1","N",3.5\n"2","N",2\n', [3.5, 2]),
        ("# Made up for a test\n# in two lines\nx y\n1 5\n2 NA\n", [5, NAN]),
        ("y\n1e5\n1e5\n", [1e5, 1e5]),
        ("y\n-0.0\n0.0\n", [0, 0]),
        ("x,y\n1,1\n2,0\n3,2\n4,0\n5,3\n", [1, 0, 2, 0, 3]),
        pytest.param(f"x,y\n1,{'a' * 200_000}\n", ["a" * 200_000], id="a long field"),
        ("y\n1\n\n2\n", [1, NAN, 2]),
        ("x,y\n1,1.234\n", [1.234]),
        ("x;y\n0,5;1.234\n", [1234]),
        ("y\nyes\nNA\n", ["yes", NAN]),
        ("y\nTRUE\nfalse\n", [True, False]),
        ('x,y\n1,"a, ""b""\nc"\n', ['a, "b"\nc']),
        ("id,x,y\na,1,2\nb,,\n", [2, NAN]),
    ],
)
def test_values_keep_their_meaning(read, content, y):
    np.testing.assert_equal(read(content)["y"].tolist(), y)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no data below"),
        ("y,y\n1,2\n", {}, "2 columns are called 'y' on line 1"),
        ('x,y\n1,"a\n2,b\n', {}, "quotation mark on line 2"),
        ("y\nZürich\n".encode() + "Zürich\n".encode("cp1252"), {}, "UTF-8 but for .* line 3"),
        (b"PK\x03\x04 cut short", {}, "cannot be opened"),
        ("<html><table>", {}, "This is a web page"),
        (CSV, {"text": "twon"}, "Did you mean 'town'"),
        ({"data": GRID}, {"sheet": "date"}, "no sheet 'date'"),
    ],
)
def test_a_faulty_file_is_refused(read, content, options, message):
    with pytest.raises(ns.DesignError, match=message):
        read(content, **options)


def test_a_word_and_a_number_may_be_one_label_or_two_columns(read):
    content = "age group\nunder 18\nover 65\n"
    with pytest.warns(ns.DesignWarning, match="read as one column.*separator=' '"):
        assert list(read(content)) == ["age group"]
    assert read(content, separator=" ")["group"].tolist() == [18, 65]


def test_a_numeric_code_for_a_blank(read):
    y = read("y\n-99\n-99.0\n3\n", missing=-99)["y"]
    np.testing.assert_equal(y.tolist(), [NAN, NAN, 3])


def test_the_old_excel_format(read):
    def record(kind, content):
        return struct.pack("<HH", kind, len(content)) + content

    cells = record(4, struct.pack("<HH3xB", 0, 0, 1) + b"y")
    cells += record(3, struct.pack("<HH3xd", 1, 0, 1.234))
    start = record(9, struct.pack("<HH", 2, 16)) + record(0x42, struct.pack("<H", 1252))
    assert read(start + cells + record(10, b""))["y"].tolist() == [1.234]


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels(path, version):
    data = pd.DataFrame({"seen": [1, 2, 1], "y": [5, 99, NAN], "id": ["01", "1 ", ""]})
    labels = {"seen": {1: "Yes", 2: "No"}, "y": {99: "Refused"}}
    data.to_stata(path, write_index=False, version=version, value_labels=labels)
    with pytest.warns(ns.DesignWarning, match="99 is labelled 'Refused'"):
        ns.read_table(path)
    np.testing.assert_equal(
        ns.read_table(path, missing="Refused").to_dict("list"),
        {"seen": ["Yes", "No", "Yes"], "y": [5, NAN, NAN], "id": ["01", "1", NAN]},
    )
    assert ns.read_table(path, value_labels=False)["seen"].tolist() == [1, 2, 1]
