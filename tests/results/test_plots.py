"""What the pictures draw, against the network's own tables and sums done by hand."""

import io
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from networks import assert_unchanged, clone, close, contents
from showcases import CJK, FORMULA, MARKUP, awkward, cheap_lost_load, replay_table, solved
from station_star import solved_star

import pypsa_iges as iges
from pypsa_iges import plot
from pypsa_iges.algorithms import settings
from pypsa_iges.plot import canvas
from pypsa_iges.plot.layout import positions

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing")
OF_A_NETWORK = [name for name in plot.__all__ if name != "replay_costs"]


@pytest.fixture
def n():
    return cheap_lost_load()


def chart(figure, title):
    (ax,) = (ax for ax in figure.axes if ax.get_title("left").startswith(title))
    return ax


def steps(ax):
    """The stepped lines and areas by label: `values`, `edges` and `baseline`."""
    return {patch.get_label(): patch.get_data() for patch in ax.patches}


def height(area):
    return area.values - area.baseline


def rows(ax):
    return [tick.get_text() for tick in ax.get_yticklabels()]


def first(ax, kind):
    return next(each for each in ax.collections if isinstance(each, kind))


def test_the_map_shows_prices_pressures_and_the_full_line_at_the_peak(n):
    figure = plot.network_map(n)
    power, gas = chart(figure, "Electricity"), chart(figure, "Gas")
    close(first(power, PathCollection).get_array(), n.buses_t.marginal_price.iloc[1, :6])
    close(first(gas, PathCollection).get_array(), n.buses_t.marginal_price.iloc[1, 6:])
    assert {"N3\n38 bar", "N6\n60 bar"} <= {text.get_text() for text in gas.texts}
    lines, places = first(power, LineCollection), first(power, PathCollection).get_offsets()
    red = [to_hex(colour) == canvas.RED for colour in lines.get_colors()]
    (full,) = np.array(lines.get_segments())[red]
    close(full[[0, -1]], places[[1, 2]])  # L3, from B2 to B3


def test_the_maps_arrows_follow_the_flow_and_not_the_drawing_direction(n):
    gas = chart(plot.network_map(n), "Gas")
    places = pd.DataFrame(first(gas, PathCollection).get_offsets(), n.buses.index[6:])
    n2, n5 = places.loc["N2"].to_numpy(), places.loc["N5"].to_numpy()
    n5_to_n6 = places.loc["N6"].to_numpy() - n5
    power = chart(plot.network_map(n), "Electricity")
    b5, b6 = first(power, PathCollection).get_offsets()[[4, 5]]
    assert n.lines_t.p0["L7"].iloc[1] < 0 < n.links_t.p0["PL2"].iloc[1]
    for ax, start, end in ((gas, n2, n5), (gas, n5 + n5_to_n6, n5), (power, b6, b5)):
        arrows = first(ax, Quiver)
        at = np.linalg.norm(arrows.XY - (start + end) / 2, axis=1).argmin()
        close([arrows.U[at], arrows.V[at]], (end - start) / np.linalg.norm(end - start))


def test_the_map_crosses_out_what_is_closed_in_that_snapshot():
    n = solved_star()
    for snapshot, nodes in zip(n.snapshots, (["e"], ["a", "e"]), strict=False):
        figure = plot.network_map(n, snapshot)
        gas = chart(figure, "Gas")
        places = pd.DataFrame(first(gas, PathCollection).get_offsets(), n.buses.index[1:])
        crosses = gas.lines[0].get_xydata()
        close(np.sort(crosses, 0), np.sort((places.loc[nodes] + places.loc["hub"]) / 2, 0))
        assert "closed" in {text.get_text() for text in figure.legends[0].get_texts()}


def test_the_map_keeps_given_coordinates():
    dots = first(chart(plot.network_map(awkward()), "Electricity"), PathCollection)
    close(dots.get_offsets(), [[7, 50], [9, 51]])


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(5),
        nx.star_graph(8),
        nx.disjoint_union_all([nx.cycle_graph(9), nx.path_graph(2), nx.path_graph(1)]),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 18)),
    ],
    ids=["no branches", "twins", "islands", "large"],
)
def test_the_layout_parts_all_buses_and_keeps_neighbours_near(graph):
    buses = pd.DataFrame({"x": 0.0, "y": 0.0}, list(graph))
    branches = pd.DataFrame(list(graph.edges), columns=["bus0", "bus1"])
    places = positions(buses, branches).to_numpy()
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    every_pair = apart[np.triu_indices(len(graph), 1)]
    assert every_pair.min() > 0.005 * every_pair.max()
    assert all(apart[edge] < every_pair.mean() for edge in graph.edges)


def test_dispatch_stacks_to_the_load_with_gas_units_in_electric_terms(n):
    drawn = steps(chart(plot.dispatch(n), "Electricity"))
    close(height(drawn["G1"]), 0.33 * n.links_t.p0["G1"])
    close(sum(height(drawn[unit]) for unit in ("G1", "G2", "G3")), drawn["load"].values)
    close(drawn["load"].values.sum(), 280 + 520)  # response only moves load in time
    assert "G4" not in drawn


def test_reserve_bands_are_those_of_the_table_of_reserves(n):
    figure, reserves = plot.dispatch(n, units=["G1", "G2"]), iges.reserves(n)
    for unit in ("G1", "G2"):
        band, line, _ = (patch.get_data() for patch in chart(figure, unit).patches)
        expected = reserves.xs(unit, level="name")
        close(line.values, expected.dispatch)
        close(band.values, expected.dispatch + expected.up)
        close(band.baseline, expected.dispatch - expected.down)
    electric = reserves.query("name.str.startswith('G')")[["up", "down"]].sum(axis=1)
    summed = height(steps(chart(figure, "Electricity"))["reserves, summed"])
    close(summed, electric.groupby("snapshot").sum())
    assert summed.min() > 1


def test_a_generator_that_consumes_is_drawn_below_zero_with_its_band_mirrored():
    n = clone(awkward())
    n.generators.loc[FORMULA, "sign"] = -1.0
    n.generators_t["reserve_up"] = pd.DataFrame({FORMULA: 5.0}, n.snapshots)
    band, line, limit = (patch.get_data() for patch in chart(plot.dispatch(n), FORMULA).patches)
    close([band.baseline, band.values], [[-45, -55], [-40, -50]])
    close([line.values, limit.values], [[-40, -50], [-99, -99]])


def test_shedding_is_drawn_and_only_solved_snapshots_are():
    drawn = steps(chart(plot.dispatch(awkward()), "Electricity"))
    close(height(drawn[FORMULA]), [40, 50])
    close(height(drawn["shed"]), [0, 10])
    close(height(steps(plot.response(awkward()).axes[0])["shed"]), [0, 10])


def test_commitment_is_blank_where_a_unit_is_off(n):
    figure = plot.commitment(n)
    close(chart(figure, "Units on").patches[0].get_data().values, [2, 3])
    ax = chart(figure, "Commitment")
    loading = pd.DataFrame(ax.images[0].get_array().filled(np.nan), rows(ax))
    assert loading.notna().sum(axis=1).to_dict() == {"G1": 2, "G2": 2, "G3": 1, "G4": 0, "G5": 0}
    close(loading.loc["G2"], 100 * n.generators_t.p["G2"] / 170)


def test_response_shows_the_load_before_and_after(n):
    drawn = steps(chart(plot.response(n), "Gas"))
    close(drawn["forecast"].values, [1000, 1900])
    moved = n.generators_t.p[["N1 load DR", "N3 load DR"]].sum(axis=1)
    close(drawn["after response"].values, [1000, 1900] - moved)
    (single,) = plot.response(n, loads="B3 load").axes
    close(steps(single)["forecast"].values, [70, 130])


def test_the_bid_curve_spans_the_responsive_range(n):
    (ax,) = plot.bid_curve(n, "B3 load", "2026-01-15 00:00").axes
    close(steps(ax)["bids"].values, [84, 72.25, 60.5, 48.75, 37])
    close(steps(ax)["bids"].edges, np.linspace(56, 84, 6))
    close(ax.lines[-1].get_xydata(), [[70 - n.generators_t.p["B3 load DR"].iloc[0], 42]])


def test_each_price_stands_in_the_row_of_its_bus(n):
    figure = plot.prices(n)
    for title in ("Electricity", "Gas"):
        ax = chart(figure, title)
        close(ax.images[0].get_array(), n.buses_t.marginal_price[rows(ax)].T)


def test_one_scarcity_price_does_not_flatten_the_colours():
    scale, cut = canvas.price_scale(np.r_[np.linspace(20, 60, 99), 1000])
    assert (scale.vmin, scale.vmax, cut) == (20, 60, "max")


def test_pressures_mark_the_nodes_at_their_limits(n):
    (ax,) = plot.pressures(n).axes
    marks = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert {(round(p), rows(ax)[int(row)]) for p, row in marks["at the lower limit"]} == {
        (38, "N3")
    }
    close(marks["a snapshot"][:, 0], n.buses_t.pressure[rows(ax)].to_numpy().ravel())
    close([bar[:, 0] for bar in ax.collections[0].get_segments()][:2], [[30, 55], [35, 60]])


def test_replayed_costs_are_sorted_and_failed_samples_are_counted():
    figure = plot.replay_costs({"robust": replay_table()}, promised=250)
    ((name, costs),) = steps(chart(figure, "Total cost")).items()
    close(costs.values, [100, 100, 400])
    assert name == "robust: 4 samples, mean cost 200.0, 1 not balanced, 1 not drawn"


@pytest.mark.parametrize("name", OF_A_NETWORK)
def test_odd_names_and_missing_parts_draw(name):
    before = contents(awkward())
    figure = getattr(iges.plot, name)(awkward())
    figure.savefig(io.BytesIO(), format="png", dpi=30)  # raises if a name is read as a formula
    texts = {text.get_text() for text in figure.findobj(Text)}
    if name in ("commitment", "pressures", "bid_curve"):
        assert not figure.axes
        assert len(texts) == 1
    if name in ("network_map", "prices"):
        assert {MARKUP, CJK} <= texts
    assert_unchanged(awkward(), before)


def test_convergence_runs_from_the_relaxation_to_the_summary(n):
    figure, figures = plot.convergence(n), iges.summary(n)
    best, bound = (line.get_ydata() for line in chart(figure, "Bounds").lines)
    close([best[-1], bound[-1]], figures[["objective", "bound"]])
    assert np.nanmin(bound) < figures.bound - 1
    gap, asked = (line.get_ydata() for line in chart(figure, "Gap").lines)
    first_schedule = np.isfinite(best).argmax()
    close(gap[first_schedule], 100 * (1 - bound[first_schedule] / best[first_schedule]))
    close(asked[0], 100 * iges.run_info(n)["options"]["gap"])


def test_a_saved_network_draws_the_same(n, tmp_path):
    """Saving drops the columns that hold only a default, such as a status of 1."""
    n.export_to_netcdf(tmp_path / "n.nc")
    saved = iges.read_network(tmp_path / "n.nc")
    for draw in (plot.commitment, plot.dispatch):
        assert draw(saved)._repr_png_() == draw(n)._repr_png_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: plot.prices(n, snapshots="noon"), "'noon' is not in the network"),
        (lambda n: plot.dispatch(n, units="G9"), "'G9'.*Choose among"),
        (lambda n: plot.response(n, loads="B9 load"), "'B9 load' is not in the network"),
        (lambda n: plot.bid_curve(awkward(), "</td>town"), "has no bid curve"),
        (lambda n: plot.prices(awkward(), snapshots=[1, 2]), "'2' holds no schedule"),
        (lambda n: plot.network_map(iges.examples.six_bus()), "holds no schedule"),
        (lambda n: plot.replay_costs(n.loads), "the table that evaluate returns"),
    ],
)
def test_bad_requests_name_their_cause(n, call, message):
    with pytest.raises(iges.InputError, match=message):
        call(n)


@pytest.mark.slow
def test_the_labels_of_the_118_bus_map_do_not_overlap(cases, monkeypatch):
    any_schedule = settings.DEFAULTS.changed("branch_and_bound", affordable_work=0)
    monkeypatch.setattr(settings, "DEFAULTS", any_schedule)
    large = iges.examples.add_study(iges.read_network(cases / "ieee118_gas48"))
    figure = plot.network_map(solved(large, snapshots=large.snapshots[18:19], gap=0.01))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for ax in figure.axes for text in ax.texts]
    assert len(boxes) > 48
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
