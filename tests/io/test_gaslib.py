"""GasLib files, against the format's laws worked by hand."""

import random
import struct
import zipfile
from math import log10, pi, sqrt

import pypsa
import pytest
from format_files import (
    FLOWS,
    GASLIB,
    SCENARIO,
    assert_same,
    edited,
    reported,
    saved,
    shared,
    solved,
)
from pytest import approx

import pypsa_iges as iges
from pypsa_iges.io.formats.gaslib import archive

SHORT_PIPE = f'<shortPipe id="last" from="Süd" to="town">{FLOWS}</shortPipe>'


@pytest.fixture
def read(tmp_path):
    def read(network=GASLIB, scenario=SCENARIO, **options):
        saved(tmp_path, "grid.scn", scenario)
        return iges.from_gaslib(saved(tmp_path, "grid.net", network), **options)

    return read


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    saved(folder, "day.scn", SCENARIO)
    return iges.from_gaslib(saved(folder, "grid.net", GASLIB))


def link(kind, name, attributes="", flows=FLOWS, **bars):
    values = "".join(f'<{tag} unit="bar" value="{value}"/>' for tag, value in bars.items())
    return f'<{kind} id="{name}" from="Süd" to="town" {attributes}>{flows}{values}</{kind}>'


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def test_the_nomination_flows_at_the_pressures_of_the_pipe_law(read):
    loss = link("resistor", "last", pressureLoss=1.5)
    n = solved(read(edited(GASLIB, SHORT_PIPE, loss), marginal_cost={"well": 20}))
    z = 1 + (0.257 - 0.533 * 190 / 283.15) * 60 / 46
    friction = (2 * log10(500 / 0.05) + 1.138) ** -2
    squares = (4 / pi) ** 2 * friction * 60e3 * 8314.462 / 18 * 283.15 * z / 0.5**5 * 40**2
    end = sqrt(60e5**2 - squares) / 1e5
    assert list(n.buses_t.pressure.iloc[0][["Süd", "town"]]) == approx([end, end - 1.5])
    assert n.objective == approx(50 * 40 * 20)
    assert list(n.buses.loc["town", ["x", "y", "pressure_min"]]) == [5, 6, 30.01325]


def test_stations_get_their_modes_and_the_limits_that_can_bind(read):
    losses = {"pressureLossIn": 1, "pressureLossOut": 0.5}
    drops = {"pressureDifferentialMin": 2, "pressureDifferentialMax": 10}
    forward = FLOWS.replace("-900", "0")
    links = [
        link("valve", "gate", pressureDifferentialMax=5),
        link("controlValve", "reducer", 'internalBypassRequired="0"', **drops, **losses),
        link("compressorStation", "free", pressureInMin=1, pressureOutMax=99),
        link(
            "compressorStation",
            "tight",
            "",
            forward,
            pressureInMin=39,
            pressureOutMax=60.5,
            **losses,
        ),
    ]
    n = read(edited(GASLIB, SHORT_PIPE, "".join(links)))
    links = n.links.drop("main")
    assert (links.switchable == 1).all()
    assert list(links.index[links.bypass == 1]) == ["free", "tight"]
    backward = (links.p_nom * links.p_min_pu).round(3).to_dict()
    assert backward == {"gate": -10000, "free": -10000, "tight": 0, "reducer": 0}
    assert list(links.loc["reducer", ["pressure_drop_min", "pressure_drop_max"]]) == [3.5, 11.5]
    limits = links[["inlet_pressure_min", "outlet_pressure_max", "ratio_max"]].dropna()
    assert limits.T.to_dict("list") == {"tight": [40, 60, 1.5]}
    assert "<pressureDifferentialMax> while closed: index gate" in reported(n, "left out")
    assert "characteristic diagrams" in reported(n, "left out")


def test_a_range_in_the_nomination_is_served_as_far_as_it_can_be(read):
    n = read(
        scenario=edited(
            SCENARIO,
            '"upper" unit="m_cube_per_s" value="50',
            '"upper" unit="m_cube_per_s" value="80',
        )
    )
    town = n.generators.loc["town"]
    assert [town.p_nom * town.p_min_pu, town.p_nom * town.p_max_pu] == approx([-3200, -2000])
    assert town.marginal_cost > n.generators.marginal_cost["well"]


def test_other_units_and_encodings_give_the_same_grid(read, plain):
    network = edited(
        GASLIB,
        *('"km" value="60"', '"meter" value="6e4"', '"mm" value="500"', '"cm" value=" 50 "'),
        *('"Celsius" value="10"', '"Fahrenheit" value="50"', "framework", "f", "\n", "\r\n"),
        *('"barg" value="29"', '"Pa" value="3001325"', "UTF-8", "ISO-8859-1"),
        *('"1000m_cube_per_hour" value="900"', '"m_cube_per_hour" value="9e5"'),
    )
    scenario = edited(SCENARIO, 'flow bound="both"', 'power bound="both"')
    scenario = edited(scenario, '"1000m_cube_per_hour" value="180"', '"MW" value="2000"')
    assert_same(read(network.encode("latin-1"), scenario.encode("utf-8-sig")), plain)


def test_a_zip_and_a_choice_of_scenarios(tmp_path, plain):
    members = {"g/grid.net": GASLIB, "g/a.scn": SCENARIO, "g/b.scn": "", "__MACOSX/._grid.net": ""}
    path = zipped(tmp_path / "grid.zip", members)
    assert_same(iges.from_gaslib(path, "a.scn"), plain)
    with pytest.raises(iges.InputError, match=r"'a.scn', 'b.scn' beside it. Give one"):
        iges.from_gaslib(path)
    with pytest.raises(iges.InputError, match=r"grid.zip/g/b.scn, line 1"):
        iges.from_gaslib(path, "b")


def test_a_further_section_is_reported(read):
    n = read(GASLIB.replace("</network>", "<speedLimits/></network>"))
    assert "network: its <speedLimits>" in reported(n, "left out")


def test_without_a_scenario_nothing_is_drawn(tmp_path):
    saved(tmp_path, "grid.net", GASLIB)
    n = iges.from_gaslib(tmp_path)
    assert (n.loads.p_set.item(), n.generators.p_nom.item()) == (0, approx(10000))
    assert "no .scn file" in reported(n, "assumed")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"km"', '"mile"', "net, line 17: length: the unit 'mile' is unknown"),
        (
            'value="60"/><d',
            'value="6,0"/><d',
            "net, line 17: length: `value` '6,0' is not a number",
        ),
        ('<length unit="km" value="60"/>', "", "net, line 16: pipe main: it has no <length>"),
        ('"mm" value="500"', '"m" value="500"', "net, line 16: pipe main: its diameter"),
        ('to="town"', 'to="towm"', "net, line 19: .* is no node.* Did you mean 'town'"),
        ('id="last"', 'id="main"', "net, line 19: .* comes twice"),
        ("shortPipe", "pump", "net, line 19: pump last: this kind is unknown"),
        (":connections", ":conections", "net, line 15: conections: this section is unknown"),
        ("</pipe>", "", "net, line 20: mismatched tag"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a "b">]>\n<network ', "net, line 2: it has a DOCTYPE"),
        ('type="exit" id="town"', 'type="exit" id="city"', "scn, line 7: .* no such node"),
        ('type="exit"', 'type="entry"', "scn, line 7: .* is a sink"),
        (
            '"bar" value="60"',
            '"bar" value="90"',
            "net, line 4: source well: its limits on pressure",
        ),
    ],
)
def test_a_malformed_file_is_named_with_its_line_and_changes_nothing(read, old, new, message):
    n = pypsa.Network()
    with pytest.raises(iges.InputError, match=f"grid.{message}"):
        read(GASLIB.replace(old, new), SCENARIO.replace(old, new), n=n)
    assert n.buses.empty and iges.import_report(n).empty


def test_a_file_cut_anywhere_is_refused(read, tmp_path):
    choose = random.Random(0).sample
    for size in choose(range(len(GASLIB.encode()) - 1), 100):
        with pytest.raises(iges.InputError, match=r"grid.net, line \d+"):
            read(GASLIB.encode()[:size])
    whole = zipped(tmp_path / "a.zip", {"a.net": GASLIB, "a.scn": SCENARIO}).read_bytes()
    for size in choose(range(len(whole)), 50):
        with pytest.raises(iges.InputError, match=r"cut\.zip"):
            iges.from_gaslib(saved(tmp_path, "cut.zip", whole[:size]))


def test_an_archive_that_swells_is_refused_even_if_its_header_lies(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "LARGEST_FILE", 1_000_000)
    path = zipped(tmp_path / "big.zip", {"grid.net": GASLIB + " " * 2_000_000})
    with pytest.raises(iges.TooLargeError, match=r"grid.net has more than 1 MB"):
        iges.from_gaslib(path)
    data = bytearray(path.read_bytes())
    for place in (22, data.rindex(b"PK\x01\x02") + 24):
        struct.pack_into("<I", data, place, 5000)
    with pytest.raises(iges.InputError, match="damaged"):
        iges.from_gaslib(saved(tmp_path, "liar.zip", bytes(data)))
    with pytest.raises(iges.InputError, match="Unpack it first"):
        iges.from_gaslib(zipped(path, {"grid.net": GASLIB}, zipfile.ZIP_BZIP2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scenario", "nodes", "thousand_cubic_metres"),
    [("GasLib-11.zip", None, 11, 300), ("GasLib-40.zip", None, 40, 2175)],
)
def test_a_public_nomination_is_served(name, scenario, nodes, thousand_cubic_metres):
    n = solved(iges.from_gaslib(shared(f"gaslib/{name}"), scenario))
    assert len(n.buses) == nodes
    assert n.objective == approx(thousand_cubic_metres / 3.6 * 36.4543670654)
