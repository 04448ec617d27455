"""The branches and DC lines of a MATPOWER case."""

import networkx as nx
import numpy as np
import pandas as pd

from pypsa_iges.errors import UnsupportedError
from pypsa_iges.io.conversion import power_range
from pypsa_iges.io.cost_curves import Curve
from pypsa_iges.io.formats.matpower.case_import import CaseImport
from pypsa_iges.io.formats.matpower.case_tables import REFERENCE
from pypsa_iges.io.formats.matpower.gencost import read_costs
from pypsa_iges.io.pandapower.power_import import UNLIMITED_POWER

LEAST_REACTANCE = 1e-8  # per unit; stands in for 0, by which PyPSA divides to find the angles
FULL_TURN = 360.0


def add_branches(source: CaseImport) -> None:
    """A Transformer where there is a tap, a shift or a change of voltage, and else a Line."""
    if (rows := source.attached("branch", "F_BUS", "T_BUS")).empty:
        return
    # Not as inactive branches: PyPSA 1.2 optimises as if those still closed their loops.
    source.leave_out("branch", ~rows.in_service, "out of service")
    if (rows := rows[rows.in_service]).empty:
        return
    source.refuse("branch", rows.RATE_A < 0, "`RATE_A` is negative. Give 0 for no limit.")
    source.refuse("branch", rows.TAP < 0, "`TAP` is negative. Give 0 for a line.")
    source.warn("branch", rows.BR_X == 0, f"their reactance is 0, so {LEAST_REACTANCE:g} per unit")
    rated = (rows.RATE_A > 0) & (rows.RATE_A < UNLIMITED_POWER)
    source.assume("branch", ~rated, "no `RATE_A`, so no limit")
    rows = rows.assign(BR_X=rows.BR_X.replace(0, LEAST_REACTANCE), TAP=rows.TAP.replace(0, 1.0))
    values = pd.DataFrame(
        {"bus0": rows.F_BUS.map(source.buses), "bus1": rows.T_BUS.map(source.buses)}
    )
    values["s_nom"] = rows.RATE_A.where(rated, UNLIMITED_POWER)
    values = values.join(_angle_limits(source, rows, values.s_nom))
    volts0, volts1 = (values[end].map(source.n.c.buses.static.v_nom) for end in ("bus0", "bus1"))
    transforms = (rows.TAP != 1) | (rows.SHIFT != 0) | (volts0 != volts1)
    # A Line's impedance is in ohms, and a Transformer's per unit of its rating.
    scale = values.s_nom.where(transforms, volts0**2) / source.base_power
    values = values.assign(r=rows.BR_R * scale, x=rows.BR_X * scale, b=rows.BR_B / scale)
    source.add("Line", "branch", values[~transforms], carrier="AC")
    taps = {"tap_ratio": rows.TAP, "phase_shift": rows.SHIFT}
    source.add("Transformer", "branch", values[transforms], model="pi", **taps)
    detail = "with PyPSA 1.2, their phase shifts and angle limits take effect only in our hooks"
    source.assume("branch", (rows.SHIFT != 0) | values.v_ang_max.notna(), detail)
    _note_further_references(source, rows)


def _angle_limits(source: CaseImport, rows: pd.DataFrame, rating: pd.Series) -> pd.DataFrame:
    """As `v_ang_max` or `s_max_pu`; NaN where the rating is reached first."""
    unset = (rows.ANGMIN == 0) & (rows.ANGMAX == 0)
    low = rows.ANGMIN.mask(unset | (rows.ANGMIN <= -FULL_TURN), -np.inf)
    high = rows.ANGMAX.mask(unset | (rows.ANGMAX >= FULL_TURN), np.inf)
    source.refuse("branch", low > high, "`ANGMIN` is above `ANGMAX`. Correct them.")
    reach = np.rad2deg(rating / source.base_power * (rows.BR_X * rows.TAP).abs())
    least, most = rows.SHIFT - reach, rows.SHIFT + reach
    widest = np.maximum(np.maximum(low, least).abs(), np.minimum(high, most).abs())
    uneven = (low > np.maximum(-widest, least) + 1e-9) | (high < np.minimum(widest, most) - 1e-9)
    detail = "their angle limits differ by direction, and the wider one holds both ways"
    source.warn("branch", uneven, detail)
    widest = widest.where(widest < np.maximum(least.abs(), most.abs()))
    # PyPSA 1.4 divides `v_ang_max` by the reactance, which leaves no range if that is negative.
    capacitive = widest.notna() & (rows.BR_X < 0)
    detail = "a shift and a negative reactance, so their angle limit holds in one direction only"
    source.warn("branch", capacitive & (rows.SHIFT != 0), detail)
    share = ((widest + rows.SHIFT.abs()) / reach).clip(upper=1)
    return pd.DataFrame({"v_ang_max": widest.mask(capacitive), "s_max_pu": share.where(capacitive)})


def _note_further_references(source: CaseImport, rows: pd.DataFrame) -> None:
    islands = nx.connected_components(nx.Graph(zip(rows.F_BUS, rows.T_BUS, strict=True)))
    island = pd.Series({bus: k for k, members in enumerate(islands) for bus in members})
    references = island[source.net["bus"].BUS_TYPE[island.index] == REFERENCE].sort_index()
    detail = (
        "further reference buses of an island; MATPOWER holds their angles, which are free here"
    )
    source.warn("bus", references.duplicated(), detail)


def add_dc_lines(source: CaseImport) -> list[float]:
    """Links, with `LOSS0` as a Load. Returns their constant costs."""
    if (rows := source.attached("dcline", "F_BUS", "T_BUS")).empty:
        return []
    source.refuse("dcline", rows.PMIN > rows.PMAX, "`PMIN` is above `PMAX`. Correct them.")
    source.refuse("dcline", rows.LOSS1 >= 1, "`LOSS1` is 1 or more. Give a share, such as 0.01.")
    source.warn("dcline", rows.in_service, "they count, as after MATPOWER's toggle_dcline")
    costs = read_costs(source.struct, "dclinecost", len(source.net["dcline"]))
    low, high = (rows[end].clip(-UNLIMITED_POWER, UNLIMITED_POWER) for end in ("PMIN", "PMAX"))
    curves = [costs[k].curve.within(low[k], high[k]) if costs else Curve() for k in rows.index]
    bent = pd.Series([bool(curve.kinks) or curve.falls for curve in curves], rows.index)
    problem = "its cost is piecewise, or not convex. Give a line or a parabola."
    source.refuse("dcline", bent, problem, UnsupportedError)
    values = power_range(low, high).assign(
        bus0=rows.F_BUS.map(source.buses),
        bus1=rows.T_BUS.map(source.buses),
        efficiency=1 - rows.LOSS1,
        marginal_cost=[curve.slopes[0] for curve in curves],
        marginal_cost_quadratic=[curve.quadratic for curve in curves],
    )
    source.add("Link", "dcline", values, carrier="DC")
    source.assume("dcline", rows.LOSS0 != 0, "their `LOSS0` is a Load at `T_BUS`")
    losses = pd.DataFrame({"bus": values.bus1, "p_set": rows.LOSS0})
    source.add("Load", "dcline", losses[rows.LOSS0 != 0], " loss")
    return [curve.constant for curve, live in zip(curves, rows.in_service, strict=True) if live]
