"""From separate grid files to a coupled robust study, and where each setting came from."""

import re
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from format_files import GASLIB, MATPOWER, SCENARIO, saved
from networks import close, coupled, empty, one_bus
from station_star import MODES, star

import pypsa_iges as iges

UNIT = '[[gas_unit]]\nname = "oil"\ngas_bus = "Z"\nheat_rate = 2\n'


def settings(answer):
    return {row["setting"]: (row["value"], row["source"]) for row in answer["settings"]}


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    """A gas grid and a power grid with nothing between them."""
    iges.write_network(coupled(), path := tmp_path_factory.mktemp("apart") / "apart.nc")
    return path


def test_two_grid_files_and_a_spreadsheet_become_a_report(call, write, here):
    for name, text in {"gas.net": GASLIB, "gas.scn": SCENARIO, "power.m": MATPOWER}.items():
        saved(here, name, text)
    hours = pd.date_range("2026-01-15", periods=2, freq="h", name="time")
    pd.DataFrame({"electricity": [0.6, 1.0], "gas": [0.5, 0.5]}, hours).to_excel("loads.xlsx")
    flags = "--gas-price 8 --profiles loads.xlsx --profile-unit factor -o grids.nc"
    call("import", "gas.net", "power.m", *flags.split())
    call("init", "grids.nc")
    assert "Nothing joins" in call("check", "grids.nc", "-c", "study.toml")["warnings"][0]
    starter = Path("study.toml").read_text("utf-8")
    chosen = r"^# (\[\[gas_unit|\[linepack|name = \"gen|gas_bus|heat_rate)"
    starter = re.sub(chosen, r"\1", starter, flags=re.M)
    write(re.sub(r"\[\[response.*?\n\n", "", starter, flags=re.S))

    answer = call("solve", "grids.nc", "-c", "study.toml", "-o", "a.nc", "--report", "a.html")
    assert (answer["exit_code"], answer["robust"]) == (0, True)
    # Gas at 8 makes power at 16, which the line limits to 100 MW; the rest costs 40.
    close(answer["output"]["gen 1"], [90, 100])
    close(answer["line_flows"]["branch 1"], [90, 100])
    assert answer["summary"]["objective"] == pytest.approx(2000 * 8 + 190 * 16 + 50 * 40, rel=1e-3)
    assert settings(answer)["gas-fired units"] == ("'gen 1'", "config")
    n = iges.read_network("a.nc")
    close(answer["linepack"]["main"], n.links_t.linepack["main"])
    close(answer["pipe_flows"]["main"], n.links_t.p0["main"])
    assert answer["bottlenecks"][0]["at_stake"] == pytest.approx(100 * (40 - 16), rel=1e-3)
    assert "Branch 1 is full" in Path("a.html").read_text("utf-8")
    assert call("check", "a.nc", "-c", "study.toml")["exit_code"] == 0


def test_every_figure_has_a_unit(call):
    iges.write_network(star(), "star.nc")
    answer = call("solve", "star.nc", "--tables", "a.xlsx")
    assert answer["modes"] == MODES
    tables = {
        key
        for key, table in answer.items()
        if isinstance(table, dict) and table and all(isinstance(x, list) for x in table.values())
    }
    assert {"pipe_flows", "compressor_power", "modes"} <= tables
    assert tables | set(answer["summary"]) <= set(answer["units"])
    sheets = openpyxl.load_workbook("a.xlsx")
    units = dict(list(sheets["units"].values)[1:])
    assert {table: units[table] for table in tables} == {x: answer["units"][x] for x in tables}
    figures = [x for table in tables for row in sheets[table].values for x in row[1:]]
    assert not [x for x in figures if isinstance(x, float) and -1e-6 < x < 0]


def test_the_starter_of_odd_names_is_valid_with_every_line_in_use(call, write):
    n, odd = empty(), 'a "b" \\ #é'
    n.add("Bus", odd)
    n.add("Generator", odd, bus=odd, p_nom=10)
    n.add("Load", odd, bus=odd, p_set=5.0)
    iges.add_gas_node(n, "[gas]", 30, 50)
    iges.write_network(n, "odd.nc")
    call("init", "odd.nc", "odd.toml")
    starter = Path("odd.toml").read_text("utf-8").partition("# Or, in place")[0]
    text = re.sub(r"^# (\[|\w+ = )", r"\1", starter, flags=re.M)
    assert tomllib.loads(text)["gas_unit"][0]["name"] == odd
    assert call("check", "odd.nc", "-c", write(text))["contents"]["gas_units"] == 1


def test_the_starter_keeps_what_the_network_has(call):
    n = iges.examples.add_study(one_bus([100], u={"p_nom": 200}), True, 0.3, lost_load_share=7)
    iges.write_network(n, "own.nc")
    call("init", "own.nc")
    answer = call("check", "own.nc", "-c", "study.toml")
    assert settings(answer)["lost load, electricity"] == ("7,000 per MWh, at 1 load", "network")
    assert settings(answer)["uncertainty"][1] == "network"


def test_each_setting_names_its_source(call, write):
    n = iges.examples.add_study(coupled(), deviation=0.1)
    iges.write_network(n, "own.nc")
    config = write(f"{UNIT}[solver]\ngap = 0.01\ntime_limit = 60")
    found = settings(call("solve", "own.nc", "-c", config, "--gap", 0.02))
    sources = [found[key][1] for key in ("uncertainty", "gas-fired units", "time_limit", "method")]
    assert sources == ["network", "config", "config", "default"]
    assert found["gap"] == ("0.02", "flag, in place of the config's 0.01")


def test_one_section_for_an_example_warns_of_the_others(call, write):
    (warning,) = call("check", "six_bus", "-c", write("[shedding]\ngas = 1"))["warnings"]
    assert "no [response] and no [uncertainty]" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"oil"', '"oill"', r"line 2: \[gas_unit\] 'oill' is no generator.*Did you mean 'oil'"),
        ('"Z"', '"B"', r"line 3: .*'B' is no gas node"),
        ("= 2", "= -2", r"line 4: .*heat_rate"),
        ("= 2", "= 2\np_min = 0.4", r"line 5: .*`p_min` is not a known key"),
        ("= 2", "= 2\ncommittable = 'yes'", r"line 5: .*true or false"),
        ("= 2", "= 2\n[linepack]", r"line 5: \[linepack\] .*per_bar"),
        ("heat_rate = 2", "", r"line 1: .*lacks 'heat_rate'"),
    ],
)
def test_a_mistake_names_its_file_and_line(call, write, apart, old, new, message):
    answer = call("check", apart, "-c", write(UNIT.replace(old, new)))
    assert answer["exit_code"] == 2
    assert re.match(f"study.toml, {message}", answer["error"])


@pytest.fixture
def study(write):
    """With `small`: errors of up to 10 MW, of which the unit covers 5."""
    write("L\n0\n8\n", "errors.csv")
    return write("[shedding]\n[uncertainty]\ndeviation = 0.1\ngamma = 0.4")


def test_compare(call, small, study):
    answer = call("compare", small, "errors.csv", "-c", study, "-o", "table.csv")
    rows = pd.DataFrame(answer["comparison"])
    close(rows.penalty, [0, 0.4 * 5000, 5000])
    close(rows.mean_cost, [2000 + (5 * 20 + 3000) / 2] * 3)
    close(pd.read_csv("table.csv").penalty, rows.penalty)
    assert set(rows.select_dtypes(np.number)) <= set(answer["units"])


def test_sweep(call, small, study):
    answer = call("sweep", small, "gamma", 0, 0.2, "-c", study, "--errors", "errors.csv")
    rows = pd.DataFrame(answer["sweep"])
    close(rows[["value", "penalty", "mean_cost"]], [[0, 0, 3550], [0.2, 1000, 3550]])
    close(rows.mean_redispatch_cost, [5 * 20 / 2] * 2)
    assert answer["key"] == "uncertainty.gamma"
    assert set(rows.select_dtypes(np.number)) - {"value"} <= set(answer["units"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gama 0.1", "Did you mean gamma?"),
        ("gamma 0,1", "decimal point"),
        ("gamma 0.1 -1", "gamma"),
        ("response.share 0.1", "has no [response]"),
        ("gap 0.1 --gap 0.2", "would replace every value"),
        ("gamma 0.1 --deterministic", "sets every value aside"),
    ],
)
def test_a_sweep_is_checked_before_any_solve(call, small, study, monkeypatch, words, message):
    monkeypatch.setattr("pypsa_iges.cli.endings.solve", pytest.fail)
    assert message in call("sweep", small, *words.split(), "-c", study)["error"]


def test_a_saved_schedule_gets_its_report_with_baselines(call, small, study):
    call("solve", small, "-c", study, "-o", "a.nc")
    answer = call("report", "a.nc", "--compare", "--errors", "errors.csv")
    close([row["objective"] for row in answer["baselines"]], [4000, 2000])
    page = Path("report.html").read_text("utf-8")
    assert "Adds 2,000" in page
    assert "this one counts 2,000" in page
    assert "sheds in 1 of 2 samples" in page


def test_an_interrupt_among_the_baselines_keeps_the_report(call, small, study, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("pypsa_iges.studies.baselines.optimize", interrupt)
    answer = call("solve", small, "-c", study, "--compare", "--report", "a.html")
    assert (answer["exit_code"], answer["written"]) == (130, ["a.html"])
    assert "Not compared" in Path("a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ('name = "cheap"\np_nom = 60', 60 * 10 + 40 * 30),
        ('name = "cheap"\nbus = "A"\np_nom = 60\nmarginal_cost = 5', 60 * 5 + 40 * 30),
        ('name = "all"\nmarginal_cost = { cheap = 50, dear = 20 }', 100 * 20),
        ('name = "third"\nbus = "Z"\np_nom = 30\nmarginal_cost = 1', 30 + 70 * 10),
    ],
)
def test_a_supplier_is_changed_or_added(call, write, apart, keys, cost):
    answer = call("solve", apart, "-c", write(f"[[gas_supplier]]\n{keys}"))
    close(answer["summary"]["objective"], 2 * (cost + 80 * 150))
    assert "config" in settings(answer)["gas supply"][1]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('name = "chep"\np_nom = 60', "Did you mean 'cheap'.*needs a `bus`"),
        ('name = "cheap"\nbus = "Z"\np_nom = 60', "Leave `bus` out"),
        ('name = "oil"\nbus = "Z"\np_nom = 60', "no gas supplier"),
        ('name = "third"\nbus = "Z"', "lacks 'p_nom'"),
        ('name = "cheap"\np_nom = -1', "p_nom"),
    ],
)
def test_a_supplier_in_doubt_is_refused(call, write, apart, keys, said):
    answer = call("check", apart, "-c", write(f"[[gas_supplier]]\n{keys}"))
    assert answer["exit_code"] == 2
    assert re.search(said, answer["error"])


def test_the_networks_gas_price_is_swept(call, apart):
    assert "gas_supplier.marginal_cost" in call("sweep", apart, "gas_price", 1, 2)["error"]
    rows = call("sweep", apart, "gas_supplier.marginal_cost", 20, 50)["sweep"]
    close([row["objective"] for row in rows], [2 * (100 * x + 80 * 150) for x in (20, 50)])


def test_a_shortage_of_gas_names_the_suppliers_and_the_remedy(call, write, apart):
    answer = call("solve", apart, "-c", write('[[gas_supplier]]\nname = "all"\np_nom = 40'))
    assert answer["exit_code"] == 3
    assert re.search(r"80 MW, in 2 of 2 snapshots.*under \[\[gas_supplier", answer["error"])
