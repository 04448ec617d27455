"""Small GasLib, matgas, MATPOWER and GasPowerModels files, written in code."""

import json
from pathlib import Path

import pandas as pd
import pytest

import pypsa_iges as iges

SHARED = Path(__file__).parents[2] / "shared" / "formats"

MATGAS = """function mgc = three
mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.4;
mgc.temperature = 288;  % K
mgc.compressibility_factor = 0.8;
mgc.sound_speed = 330;
mgc.units = 'si';

%% junction data
% id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon
mgc.junction = [
1 3e6 7e6 5e6 1 1 'a; 50% pipe' 1 48.5 9.5
2 3e6 7e6 3e6 0 1 'a; 50% pipe' 2 48.6 9.6
3 4e6 7e6 3e6 0 1
];

%% pipe data
mgc.pipe = [
1 2 3 0.5 80000 0.01 3e6 7e6 1
];

%% compressor data
mgc.compressor = [
7 1 2 1 1.2 1e100 0 500 3e6 7e6 3e6 7e6 1 10 1
];

%% receipt data
mgc.receipt = [
1 1 0 500 0 1 1 2.0
];

%% delivery data
mgc.delivery = [
1 3 0 10 10 0 1
2 3 0 200 0 1 1 5.0
];
"""

MATPOWER = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;

%% bus data
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 150 30 0 0 1 1 0 230 1 1.1 0.9;
];

%% generator data
mpc.gen = [
1 0 0 99 -99 1 100 1 200 0;
2 0 0 99 -99 1 100 1 200 0;
];

%% branch data
mpc.branch = [
1 2 0.01 0.1 0 100 0 0 0 0 1 -360 360;
];

%% generator cost data
mpc.gencost = [
2 0 0 3 0 10 0;
2 0 0 3 0 40 0;
];
"""

_PRESSURES = '<pressureMin unit="barg" value="29"/><pressureMax unit="bar" value="70"/>'
FLOWS = (
    '<flowMin unit="1000m_cube_per_hour" value="-900"/>'
    '<flowMax unit="1000m_cube_per_hour" value="900"/>'
)
GASLIB = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
<framework:nodes>
<source id="well" x="1" y="2"><height unit="m" value="0"/>{_PRESSURES}{FLOWS}
  <gasTemperature unit="Celsius" value="10"/>
  <calorificValue unit="MJ_per_m_cube" value="40"/>
  <normDensity unit="kg_per_m_cube" value="0.8"/>
  <molarMass unit="kg_per_kmol" value="18"/>
  <pseudocriticalPressure unit="bar" value="46"/>
  <pseudocriticalTemperature unit="K" value="190"/>
</source>
<innode id="Süd" x="3" y="4"><height unit="m" value="0"/>{_PRESSURES}</innode>
<sink id="town" x="5" y="6"><height unit="m" value="0"/>{_PRESSURES}{FLOWS}</sink>
</framework:nodes>
<framework:connections>
<pipe id="main" from="well" to="Süd">{FLOWS}
  <length unit="km" value="60"/><diameter unit="mm" value="500"/><roughness unit="mm" value="0.05"/>
</pipe>
<shortPipe id="last" from="Süd" to="town">{FLOWS}</shortPipe>
</framework:connections>
</network>
"""

SCENARIO = """<boundaryValue xmlns="http://gaslib.zib.de/Gas">
<scenario id="day">
<node type="entry" id="well">
  <pressure bound="both" unit="bar" value="60"/>
  <flow bound="both" unit="1000m_cube_per_hour" value="180"/>
</node>
<node type="exit" id="town">
  <flow bound="lower" unit="m_cube_per_s" value="50"/>
  <flow bound="upper" unit="m_cube_per_s" value="50"/>
</node>
</scenario>
</boundaryValue>
"""


def link_file(*couplings):
    """From a delivery, a generator and three coefficients for each coupling."""
    entries = {
        str(key): {
            "delivery": {"id": str(delivery)},
            "gen": {"id": str(gen)},
            "heat_rate_curve_coefficients": terms,
            "status": 1,
        }
        for key, (delivery, gen, terms) in enumerate(couplings, 1)
    }
    return json.dumps({"it": {"dep": {"delivery_gen": entries}}}, indent=1)


def edited(text, *pairs):
    """With each old text, which must be there, replaced by the new one that follows it."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs ../shared/formats/{name}, which is not part of the repository")
    return SHARED / name


def solved(n, **options):
    hook = iges.iges_deterministic
    status = n.optimize(extra_functionality=hook, log_to_console=False, **options)
    assert status[0] == "ok"
    return n


def reported(n, outcome):
    report = iges.import_report(n).query("outcome == @outcome")
    return "\n".join(report.table + ": " + report.detail)


def assert_same(n, other):
    for name in ("Bus", "Link", "Generator", "Load", "Line", "Transformer"):
        tables = (each.c[name].static.sort_index(axis=1) for each in (n, other))
        pd.testing.assert_frame_equal(*tables, rtol=1e-7)
