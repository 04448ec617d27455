"""pandapower's lines, transformers, impedances and DC lines."""

import numpy as np
import pandas as pd

from pypsa_iges.io.conversion import power_range
from pypsa_iges.io.import_report import CONVERTED
from pypsa_iges.io.pandapower.case import Case
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER, PowerImport
from pypsa_iges.io.sources import flags, numbers, refuse_rows

# What pandapower's converters and cases write for a branch without a rating.
PLACEHOLDER_MVA = 9900.0
PLACEHOLDER_FLOOR = 9999.0  # kA; ten times as many MVA for a transformer


def add_branches(source: PowerImport, case: Case, buses: pd.Series) -> None:
    """Add a Line or Transformer for each branch between imported nodes; `buses` names these."""
    if case.branches.empty:
        return
    for (table, winding), group in case.branches.groupby(["table", "winding"], sort=False):
        state = group.droplevel(["table", "winding"])
        state = state.assign(bus0=state.node0.map(buses), bus1=state.node1.map(buses))
        live0, live1 = (state[f"closed{k}"] & state[f"bus{k}"].notna() for k in "01")
        suffix = f" {winding}" if winding else ""
        _add_open_ends(source, table, state[state.on & (live0 != live1)], live0, suffix)
        # Not as inactive branches: PyPSA 1.2 optimises as if those still closed their loops.
        carries = state.on & live0 & live1
        source.leave_out(table, ~carries, "out of service, behind an open switch, or cut off")
        looped = carries & (state.node0 == state.node1)
        source.leave_out(table, looped, "closed switches join their ends")
        state = state[carries & ~looped]
        wrong = ~np.isfinite(state[["r", "x", "g", "b", "tap", "shift"]]).all(axis=1)
        wrong |= state.x == 0
        refuse_rows(table, wrong, "its reactance is 0, or a parameter is NaN. Correct it.")
        values = _limits(source, table, winding, state.index)
        values = values.join(state[["bus0", "bus1"]]).assign(active=True)
        if table.startswith("trafo"):
            values = values.assign(model="pi").join(_impedances(state, values.s_nom))
            taps = {"tap_ratio": state.tap.replace(0, 1.0), "phase_shift": state["shift"]}
            source.add("Transformer", table, values, suffix, **taps)
        else:
            ohms = state.bus0.map(source.n.c.buses.static.v_nom) ** 2
            values = values.join(_impedances(state, ohms))
            length = numbers(source.net[table], "length_km")
            source.add("Line", table, values, suffix, length=length, carrier="AC")
        if winding:
            source.note(CONVERTED, table, len(state), f"Transformer for the {winding} winding")
        if table == "switch":
            detail = "`z_ohm` has R/X of 2, as in rundcpp; rundcopp takes 0.5"
            source.warn(table, pd.Series(True, state.index), detail)
        if table == "impedance":
            rows = source.net.impedance.loc[state.index]
            uneven = (rows.xft_pu != rows.xtf_pu) | (rows.rft_pu != rows.rtf_pu)
            source.assume(table, uneven, "the same both ways, as in a DC power flow")


def _impedances(state: pd.DataFrame, base: pd.Series) -> pd.DataFrame:
    """From a base of 1 MVA: in ohms for the squared voltage, or per unit for a rating."""
    return state[["r", "x"]].mul(base, axis=0).join(state[["g", "b"]].div(base, axis=0))


def _add_open_ends(
    source: PowerImport, table: str, state: pd.DataFrame, live0: pd.Series, suffix: str
) -> None:
    """A branch that is open at one end carries nothing, but still draws its charging current."""
    state = state[state.b.abs() > 0]
    if state.empty:
        return
    half = (state.g + 1j * state.b) / 2
    admittance = half + 1 / (state.r + 1j * state.x + 1 / half)
    bus = state.bus0.where(live0, state.bus1)
    volts = bus.map(source.n.c.buses.static.v_nom) * state.tap.where(live0, 1.0)
    values = pd.DataFrame({"bus": bus, "b": np.imag(admittance) / volts**2})
    source.add("ShuntImpedance", table, values, f"{suffix} open end")


def _rating(source: PowerImport, table: str, winding: str) -> pd.Series:
    """The thermal rating in MVA; NaN where there is none, or only a placeholder."""
    rows = source.net[table]
    count = numbers(rows, "df", 1.0) * numbers(rows, "parallel", 1.0)
    if table.startswith("trafo"):
        size = numbers(rows, f"sn_{winding}_mva" if winding else "sn_mva")
        size = size.where(size < 10 * PLACEHOLDER_FLOOR)
    elif table in ("line", "switch"):
        current, bus = ("max_i_ka", "from_bus") if table == "line" else ("in_ka", "bus")
        amperes = numbers(rows, current).where(lambda ka: ka < PLACEHOLDER_FLOOR)
        size = np.sqrt(3) * amperes * rows[bus].map(source.net.bus.vn_kv)
    elif table == "impedance":  # `sn_mva` is often no more than the base of its per-unit values
        size = numbers(rows, "sn_mva").where(numbers(rows, "max_loading_percent") > 0)
    else:
        return pd.Series(np.nan, rows.index)
    return (size * count).where((size > 0) & ~np.isclose(size, PLACEHOLDER_MVA))


def _limits(source: PowerImport, table: str, winding: str, index: pd.Index) -> pd.DataFrame:
    rating = _rating(source, table, winding)[index]
    loading = numbers(source.net[table], "max_loading_percent")[index]
    refuse_rows(table, loading < 0, "`max_loading_percent` is negative. Give a percentage.")
    detail = "`max_loading_percent` is 1 or less, which looks like a share; give a percentage"
    source.warn(table, (loading > 0) & (loading <= 1), detail)
    # For pandapower's OPF, 0 means no limit too.
    loading = loading.where(np.isfinite(loading) & (loading > 0))
    if source.max_loading_percent is not None:
        loading = loading.fillna(source.max_loading_percent)
    if table == "impedance":
        detail = (
            "no limit, while pandapower's OPF takes `sn_mva` for one; "
            "give them a column `max_loading_percent` to use it"
        )
        source.warn(table, rating.isna(), detail)
    elif winding in ("", "hv") and table != "xward":
        source.assume(table, rating.isna(), "no limit: they have no rating, or a placeholder")
        detail = "no limit, as in pandapower's OPF; give `max_loading_percent` to use their ratings"
        source.assume(table, rating.notna() & loading.isna(), detail)
    share = np.fmin(loading / 100, UNLIMITED_POWER / rating)
    share = share.where(rating.notna(), 1.0)
    return pd.DataFrame({"s_nom": rating.fillna(UNLIMITED_POWER), "s_max_pu": share})


def add_dc_lines(source: PowerImport) -> None:
    """One-way Links, in the direction of their set point, as in pandapower."""
    rows = source.connected("dcline", "from_bus", "to_bus")
    if rows.empty:
        return
    flow, size = rows.p_mw.abs(), numbers(rows, "max_p_mw").abs().clip(upper=UNLIMITED_POWER)
    held = size.isna() | source.keep_dispatch
    source.assume("dcline", held, "held at their set point")
    source.assume("dcline", ~held, "one-way, up to `max_p_mw`")
    start, end = (rows[column].map(source.buses) for column in ("from_bus", "to_bus"))
    forward, efficiency = rows.p_mw > 0, 1 - rows.loss_percent / 100
    detail = "`p_mw` is 0, so they run towards `from_bus`, as in pandapower; give it a sign"
    source.warn("dcline", ~held & (rows.p_mw == 0), detail)
    detail = "`loss_percent` is a share of what is sent, as in rundcpp; rundcopp counts otherwise"
    source.warn("dcline", ~held & (efficiency != 1), detail)
    # The cost is on the power at `from_bus`, which is below 0 where that end receives.
    price = source.costs.linear("dcline", rows.index[flags(rows, "in_service", True)])
    source.costs.constants += list((price * rows.loss_mw)[~forward].dropna())
    values = power_range(flow.where(held, 0.0), flow.where(held, size)).assign(
        bus0=start.where(forward, end),
        bus1=end.where(forward, start),
        efficiency=efficiency,
        p_set=flow.where(held),
        marginal_cost=price * (-efficiency).mask(forward, 1.0),
    )
    source.add("Link", "dcline", values, carrier="DC")
    lossy = rows.loss_mw != 0
    source.assume("dcline", lossy, "their `loss_mw` is a Load at the receiving end")
    losses = pd.DataFrame({"bus": values.bus1, "p_set": rows.loss_mw})
    source.add("Load", "dcline", losses[lossy], " loss")
