"""Tables of errors as people save them give the clean table, or a message that names the cause."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_iges as iges

HOURS = pd.date_range("2026-01-15", periods=2, freq="h")
TIMES = pd.date_range("2020-01-13 22:00", periods=3, freq="h")
VALUES = [[1.5, -1200.25], [-0.125, 3.0], [2.0, 0.0]]
CLEAN = """time,Süd load,wind
2020-01-13 22:00,1.5,-1200.25
2020-01-13 23:00,-0.125,3
2020-01-14 00:00,2,0
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def n():
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", "bus")
    n.add("Load", ["Süd load", "007"], bus="bus", p_set=100.0)
    n.add("Generator", "wind", bus="bus", p_nom=50)
    return n


@pytest.fixture
def read(n, tmp_path):
    def read(content, **options):
        path = tmp_path / "errors.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return iges.read_errors(path, n, **options)

    return read


def assert_clean(errors):
    assert list(errors.columns) == ["Süd load", "wind"]
    assert list(errors.index) == list(TIMES)
    assert errors.to_numpy().tolist() == VALUES


def with_times(heading, cells):
    rows = [f"{cell},{a},{b}" for cell, (a, b) in zip(cells, VALUES, strict=True)]
    return "\n".join([f"{heading},Süd load,wind", *rows])


SAVED = {
    "clean": CLEAN,
    "semicolons": GERMAN,
    "grouped digits": GERMAN.replace("1200", "1.200"),
    "separator line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "title": "Forecast errors, winter\nExported on Monday\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces and case": CLEAN.replace("Süd load,wind", " SÜD  Load , Wind "),
    "unit in heading": CLEAN.replace("wind", "wind [MW]"),
    "minus sign": CLEAN.replace(",-", ",\N{MINUS SIGN}"),
    "dotted dates": with_times("Zeit", TIMES.strftime("%d.%m.%Y %H:%M")),
    "american dates": with_times("Timestamp", TIMES.strftime("%m/%d/%Y %I:%M %p")),
    "offset": with_times("datetime", TIMES.strftime("%Y-%m-%dT%H:%M:%S+01:00")),
    "no time heading": with_times("", TIMES),
    "date and clock": with_times("Date,Time", TIMES.strftime("%Y-%m-%d,%H:%M")),
    "hour ending": with_times("Date,HE", ["2020-01-13,23", "2020-01-13,24", "2020-01-14,1"]),
    "serial days": with_times("time", [43843.916667, 43843.958333, 43844]),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_saved_form_gives_the_clean_table(read, form):
    assert_clean(read(SAVED[form]))


def test_a_workbook_with_a_title_and_a_sheet_of_notes(n, tmp_path):
    table = pd.DataFrame(VALUES, TIMES.rename("Time"), ["süd load", "wind"])
    with pd.ExcelWriter(tmp_path / "errors.xlsx") as writer:
        pd.DataFrame({"notes": ["from the control room"]}).to_excel(writer, sheet_name="About")
        table.to_excel(writer, sheet_name="Errors", startrow=2, startcol=1)
        writer.sheets["Errors"]["A1"] = "Forecast errors"
    assert_clean(iges.read_errors(tmp_path / "errors.xlsx", n))
    with pytest.raises(iges.InputError, match="'About', 'Errors'"):
        iges.read_errors(tmp_path / "errors.xlsx", n, sheet="Fehler")


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
)
def test_numbers_come_back_exactly(n, tmp_path_factory, values, form):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    table = pd.DataFrame({"007": values, "wind": 0.5})
    table.to_csv(path, sep=form[0], decimal=form[1], index=False)
    assert iges.read_errors(path, n)["007"].tolist() == values


def test_what_is_ambiguous_needs_an_option(read):
    with pytest.raises(iges.InputError, match=r"line 2.*'1,234' may be 1234 or 1.234"):
        read("007;wind\n1,234;5\n")
    assert read("007;wind\n1,234;5\n", decimal=",")["007"].tolist() == [1.234]
    dates = with_times("time", ["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(iges.InputError, match="day or the month first"):
        read(dates)
    assert read(dates, dayfirst=True).index.month.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("wind", "wnd"), "'wnd' is not a load.*Did you mean 'wind'"),
        (CLEAN.replace("1.5", "1.5 kW"), "line 2, column 'Süd load': '1.5 kW' is not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2.*no heading.*decimal commas"),
        (CLEAN.replace("1.5", "inf"), "line 2.*infinite"),
        (CLEAN.replace("wind", "SÜD LOAD"), "repeat a name"),
        (CLEAN.replace("2020-01-14 00:00", "soon"), "line 4.*'soon' is not a date"),
        (CLEAN + "Total,3.375,-1197.25\n", "line 5.*totals"),
        (CLEAN.splitlines()[0], "no rows"),
        ("a,b\n1,2\n", "none of the columns"),
        ("", "empty"),
    ],
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(iges.InputError, match=message):
        read(content)


def test_gaps_and_unknown_columns_are_never_passed_over_in_silence(read, caplog):
    errors = read(CLEAN.replace("-0.125", "n/a"))
    assert errors.wind.tolist() == [-1200.25, 0]
    assert "Dropped 1 of 3 rows" in caplog.text
    with pytest.raises(iges.InputError, match="line 3: 'Süd load' has no value"):
        read(CLEAN.replace("-0.125", ""), gaps="raise")
    assert list(read(CLEAN.replace("wind", "tide"), unknown="ignore")) == ["Süd load"]
    assert "Skipped the column 'tide'" in caplog.text


@pytest.mark.parametrize("hours", [HOURS, ["00:00", "01:00"], [0, 1], [1, 2]])
def test_samples_by_snapshot_and_a_gap_drops_the_whole_sample(read, hours):
    table = pd.DataFrame({"Sample": np.repeat([*"abc"], 2), "Hour": [*hours] * 3})
    errors = read(table.assign(wind=[1, 2, 3, None, 5, 6])[::-1].to_csv(index=False))
    assert errors.wind.to_dict() == {
        ("a", HOURS[0]): 1,
        ("a", HOURS[1]): 2,
        ("c", HOURS[0]): 5,
        ("c", HOURS[1]): 6,
    }
