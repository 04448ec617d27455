"""The command line, as a planner and as a script use it."""

import csv
import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from networks import one_bus
from showcases import FORMULA

import pypsa_iges as iges
from pypsa_iges.cli import endings, main
from pypsa_iges.cli.arguments import parse
from pypsa_iges.cli.config import SECTIONS, read_config
from pypsa_iges.cli.preparation import prepare
from pypsa_iges.components.uncertainty import hourly_uncertainty

ROBUST_WITH_RESPONSE, PLAIN = 63144.1, 63493.6  # six_bus, from a separate implementation


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    words = ["solve", "six_bus", "-o", "result.nc", "--report", "report.html"]
    done = subprocess.run(
        [sys.executable, "-m", "pypsa_iges", *words], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, done


def test_the_first_command_prints_the_robust_schedule_and_its_prices(first_run):
    folder, done = first_run
    n = iges.read_network(folder / "result.nc")
    objective = iges.summary(n)["objective"]
    assert objective == pytest.approx(ROBUST_WITH_RESPONSE, rel=1e-3)
    rows = {line.split()[0]: line.split()[1:] for line in done.stdout.splitlines() if line}
    assert done.stdout.startswith("Robust schedule for six_bus")
    assert rows["Total"] == ["cost", f"{objective:,.2f}"]
    assert rows["B3"] == [f"{price:.2f}" for price in n.buses_t.marginal_price["B3"]]
    assert rows["S1"] == [f"{power:,.2f}" for power in n.generators_t.p["S1"]]
    assert sum(cells.count("off") for cells in rows.values()) == 4
    assert len(rows) < 60
    assert "Warning" not in done.stderr
    assert "-0.00" not in done.stdout
    assert f"{objective:,.2f}" in (folder / "report.html").read_text("utf-8")
    assert {file.name for file in folder.iterdir()} == {"result.nc", "report.html"}


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_waits_for_no_large_library(flag):
    command = [sys.executable, "-X", "importtime", "-m", "pypsa_iges", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pypsa_iges.cli.arguments" in loaded
    assert not loaded & {"pypsa", "pandas", "numpy", "matplotlib", "pydantic"}
    assert done.stdout


def test_check_rechecks_a_saved_schedule(first_run, call):
    assert call("check", first_run[0] / "result.nc")["violations"] == []
    n = iges.read_network(first_run[0] / "result.nc")
    n.loads_t.p_set["B3 load"] += 1
    n.export_to_netcdf("changed.nc")
    answer = call("check", "changed.nc")
    assert answer["exit_code"] == 3
    assert "B3" in {violation["name"] for violation in answer["violations"]}


def test_a_bare_network_is_solved_deterministically(call):
    iges.examples.six_bus().export_to_csv_folder("six_bus")
    answer = call("solve", "six_bus", "--gap", 1e-6, "-o", "result")
    assert (answer["robust"], answer["summary"]["penalty"]) == (False, 0)
    assert answer["summary"]["objective"] == pytest.approx(PLAIN, rel=1e-5)
    assert answer["prices"]["B3"][1] == pytest.approx(62, abs=0.01)
    assert call("check", "result")["violations"] == []


def prepared(*words):
    return prepare(parse(["solve", *words]))


def test_the_starter_config_is_the_examples_study(call, here):
    assert call("init")["written"] == ["study.toml"]
    study, own = prepared("six_bus", "-c", "study.toml"), prepared("six_bus")
    pd.testing.assert_frame_equal(study.n.generators, own.n.generators)
    assert study.robust
    assert study.n.meta == own.n.meta
    assert not prepared("six_bus", "--deterministic").robust
    (here / "study.toml").write_text("mine")
    assert "--force" in call("init")["error"]
    assert (here / "study.toml").read_text() == "mine"


def test_the_config_reaches_single_loads(write):
    config = write("""
        [shedding]
        gas = 3000
        values = { "b3 load" = 2500 }
        [response]
        loads = ["B4 Load"]
        share = 0.1
        bids = [50, 40]
        max-curtailed = 5
        [Uncertainty]
        Deviation = { electricity = [0.05, 0.2] }
        gamma = 0.4
        loads = "electricity"
    """)
    n = prepared("six_bus", "-c", config).n
    values = n.generators.marginal_cost[["B2 load shed", "B3 load shed", "N1 load shed"]]
    assert values.tolist() == [1000, 2500, 3000]
    assert n.generators.dropna(subset="dr_share").dr_max_curtailed.to_dict() == {"B4 load DR": 5}
    hour = hourly_uncertainty(n)[0]
    assert hour.loads.electricity["B3 load"] == pytest.approx(14)
    assert hour.ambiguity.lower.tolist() == [-0.25]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_windows_saves_it(here, encoding):
    (here / "a.toml").write_bytes('[shedding]\r\nloads = "Süd"\r\n'.encode(encoding))
    assert read_config(here / "a.toml").sections == {"shedding": [{"loads": "Süd"}]}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[sheding]", "Did you mean 'shedding'?"),
        ("[uncertainty]\ngama = 0.4", "Did you mean 'gamma'?"),
        ("gap = 0.1", "belongs under [solver]"),
        ("[solver]\ngap = 0,01", "decimal point"),
        ("[solver]\ngap = 1 %", "Write a share"),
        ("[solver]\ngap = '0.01'", "without quotation marks"),
        ("[solver]\nmethod = paper", "Put text in quotation marks"),
        ("[solver]\nmethod = \u201cpaper\u201d", "straight quotation marks"),
        ("[solver]\nmethod = 'fast'", "`method` is 'fast'"),
        ("[solver]\nname = 'abacus'", "'abacus' is not available"),
        ("[solver]\noptions = { thread = 1 }", "refuses the option thread"),
        ('[uncertainty]\nerrors = "C:\\data\\e.csv"', "Windows path"),
        ('[uncertainty]\nerrors = "data\\new.csv"', "single quotation marks"),
        ("[uncertainty]\nerrors = 'none.csv'", "Cannot read none.csv"),
        ("[uncertainty]\nerrors = 'e.csv'\ngamma = 1", "one or the other"),
        ("[uncertainty]\ndeviation = 0.1", "lacks 'gamma'"),
        ("[uncertainty]\ndeviation = 0.1\ngamma = 0.4", "Add a [shedding] section"),
        ("[response]\nshare = 20\nbids = [1]", "`share` from 0 to 1"),
        ("[response]\nloads = 'electric'\nshare = 0.1\nbids = 1", "Did you mean 'electricity'?"),
        ("", "is empty"),
        ("solver = 1", "[solver] must be a section"),
        ("[solver]\ngap = 1\nGap = 2", "[solver] 'gap' comes twice"),
        ("[solver]\ngap = true", "[solver] `gap` is True. Give a number"),
        ("[solver]\nbreakpoints = 2.0", "Give a whole number"),
        ("[solver]\nforesight = 1", "Give true or false"),
        ("[shedding]\nloads = [1.5]", "[shedding] `loads` is [1.5]. Give a name"),
        ("[shedding]\nvalues = 5", "numbers by name"),
        ("[response]\nshare = 0.1\nbids = [[1, '2']]", "[response] `bids` is [[1, '2']]"),
        ("[[response]]\nshare = 0.1", "[response] lacks 'bids'"),
        ("[uncertainty]\nvariance = 0.9", "`variance` needs `errors`"),
        ("[uncertainty]\nerors = 'e.csv'", "Did you mean 'errors'?"),
    ],
)
def test_a_mistake_in_the_config_is_named(call, write, small, config, message):
    answer = call("check", small, "--config", write(config))
    assert (answer["exit_code"], answer["status"]) == (2, "bad_input")
    assert message in answer["error"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("slove six_bus", "Did you mean solve?"),
        ("solve six_bus --confg a", "Did you mean --config?"),
        ("solve sixbus", "Did you mean 'six_bus'?"),
        ("solve none.nc", "no file or folder none.nc"),
        ("solve .", "no buses.csv"),
        ("solve six_bus --gap -1", "`gap` is -1"),
        ("solve six_bus -o none/result.nc", "no folder none"),
        ("solve six_bus -o result.txt", "End the name in .nc"),
        ("solve six_bus --report study.toml", "end the name in .html"),
        ("evaluate six_bus errors.csv", "holds no schedule"),
        ("evaluate result.nc errors.csv -o errors.csv", "is an input"),
        ("import none.json -o a.nc", "Cannot read none.json"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(call, here, words, message):
    answer = call(*words.split())
    assert answer["exit_code"] == 2
    assert message in answer["error"]
    assert not list(here.iterdir())


def test_the_config_offers_every_option_of_the_hooks():
    from pypsa_iges.algorithms.options import Options

    assert Options().as_json().keys() - SECTIONS["solver"].keys() == {"keep"}


def test_infeasibility_is_explained_and_spares_the_old_outputs(call, write, here):
    one_bus([50, 120], coal={"p_nom": 100, "marginal_cost": 20}).export_to_netcdf("short.nc")
    answer = call(
        "solve", "short.nc", "-o", write("old", "a.nc"), "--report", write("old", "a.html")
    )
    assert (answer["exit_code"], answer["status"]) == (3, "infeasible")
    (cause,) = answer["diagnosis"]
    assert (cause["snapshot"], cause["cause"]) == ("2026-01-15 01:00:00", "forecast")
    assert cause["amount"] == pytest.approx(20)
    assert cause["message"] in answer["error"]
    assert not answer["warnings"]
    assert (here / "a.nc").read_text() == (here / "a.html").read_text() == "old"


def test_a_time_out_without_a_schedule(call, small, here):
    assert call("solve", small, "--time-limit", 0, "-o", "a.nc")["exit_code"] == 4
    assert not list(here.iterdir())


@pytest.mark.parametrize(("condition", "code"), [("time_limit", 5), ("user_interrupt", 130)])
def test_an_early_end_with_a_schedule_saves_it(call, small, monkeypatch, condition, code):
    optimize = endings.solve
    monkeypatch.setattr(endings, "solve", lambda *a, **k: (optimize(*a, **k)[0], condition))
    assert call("solve", small, "-o", "a.nc")["exit_code"] == code
    assert iges.summary(iges.read_network("a.nc"))["objective"] == pytest.approx(2000)


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_progress_goes_to_standard_error_unless_quiet(small, quiet, capfd, monkeypatch):
    monkeypatch.setattr("pypsa_iges.plugin.heartbeat.INTERVAL", 0.001)
    assert main(["solve", str(small), "--json", *quiet]) == 0
    out, err = capfd.readouterr()
    answer = json.loads(out, parse_constant=pytest.fail)
    assert answer["open_gap"] is None
    assert answer["convergence"][-1]["objective"] == pytest.approx(2000)
    assert err == "" if quiet else "\nmodel " in err


def test_a_warning_reaches_a_quiet_user_and_a_time_zone_the_reader(call, write, small, capfd):
    assert main(["solve", str(small), "-o", "a.nc", "--gap", "5", "-q"]) == 0
    assert "Warning: `gap` is 5" in capfd.readouterr().err
    answer = call("evaluate", "a.nc", write("L\n1\n", "errors.csv"), "--timezone", "Europe/Bern")
    assert "Europe/Bern" in answer["error"]


def test_fit_solve_and_evaluate_with_names_that_stay_text(call, write, small, here):
    (here / "study").mkdir()
    errors = [-10, -7, -6, -3, -1, 1, 3, 6, 7, 10]
    write("Errors\n\nl\n" + "\n".join(map(str, errors)), "study/errors.csv")
    config = write("[shedding]\n[uncertainty]\nerrors = 'errors.csv'", "study/fit.toml")
    answer = call("solve", small, "-c", config, "-o", "a.nc", "--tables", "a.xlsx")
    assert answer["summary"]["penalty"] == pytest.approx(1000 * (1 + 2 + 5) / 10)
    name, output = openpyxl.load_workbook("a.xlsx")["output"]["B"]
    assert (name.value, name.data_type, output.value) == (FORMULA, "s", pytest.approx(100))

    write(f"sample;hour;L\n{FORMULA};0;7,5\ncalm;0;-2\n", "days.csv")
    answer = call("evaluate", "a.nc", "days.csv", "-o", "replay.csv")
    assert answer["summary"]["samples_with_shedding"] == 1
    assert answer["summary"]["mean_cost"] == pytest.approx(2000 + (2500 + (5 - 2) * 20) / 2)
    with open("replay.csv") as file:
        shed = {row["sample"]: float(row["energy_shed"]) for row in csv.DictReader(file)}
    assert shed == pytest.approx({f"'{FORMULA}": 2.5, "calm": 0})


def test_import_tells_gas_from_power_and_passes_each_its_flags(call, write):
    pipes, power = pytest.importorskip("pandapipes"), pytest.importorskip("pandapower")
    gas, grid = pipes.create_empty_network(fluid="hgas"), power.create_empty_network()
    pipes.create_junctions(gas, 2, 50, 288)
    pipes.create_ext_grid(gas, 0, 50, 288)
    pipes.create_pipe_from_parameters(gas, 0, 1, 10, inner_diameter_mm=400)
    pipes.create_sink(gas, 1, 2.0)
    power.create_ext_grid(grid, power.create_bus(grid, 110))
    power.create_load(grid, 0, 30)
    pipes.to_json(gas, "gas.json")
    power.to_json(grid, "grid.json")
    write("time,gas,electricity\n2026-01-15 00:00,1,1\n2026-01-15 01:00,0.5,2\n", "day.csv")
    flags = "--hhv 50 --gas-price 10 --power-price 40 --profiles day.csv --profile-unit factor"
    answer = call("import", "grid.json", "gas.json", "-o", "both.nc", *flags.split())
    assert (answer["contents"]["pipelines"], answer["contents"]["snapshots"]) == (1, 2)
    assert call("solve", "both.nc")["summary"]["objective"] == pytest.approx(150 * 10 + 90 * 40)
    assert "--hhv is for" in call("import", "grid.json", "-o", "a.nc", "--hhv", 50)["error"]


def test_import_without_the_extra_says_how_to_get_it(call, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapipes", None)
    answer = call("import", write('{"_class": "pandapipesNet"}', "gas.json"), "-o", "a.nc")
    assert answer["exit_code"] == 2
    assert "pypsa-iges[pandapipes]" in answer["error"]
