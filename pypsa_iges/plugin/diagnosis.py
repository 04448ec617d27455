"""Why there is no schedule: a feasibility relaxation finds the least by which limits must give."""

import copy
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_iges.algorithms.schedule import Schedule
from pypsa_iges.components import lookup
from pypsa_iges.components.stations import WORKING_LIMITS
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation.elastic import with_elastic_slacks
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pressure import IN_SQUARES, PRESSURE
from pypsa_iges.formulation.short_day import with_base_shedding
from pypsa_iges.lp.program import INF, Program, picker, rows
from pypsa_iges.plugin.rule_tables import reserves

Solve = Callable[[Matrices, list[HourlyUncertainty] | None], Schedule | None]
COLUMNS = ["hour", "component", "name", "problem", "amount", "unit", "cause", "detail"]
LEAST_AMOUNT = 1e-4
MOST_GIVE = 0.2  # of a pressure limit; beyond this, the gas that is short says more


class Kind(NamedTuple):
    """Rows that may give. The cheaper ones give first, since they name a cause more exactly."""

    pattern: str
    price: float
    below: str
    above: str
    unit: str = "MW"


BALANCE = Kind(".*nodal_balance", 10, "short of supply", "left with a surplus")
KINDS = (
    BALANCE,
    Kind("(Line|Transformer)-fix-s-.*", 1, "over its flow limit", "over its flow limit"),
    Kind("Link-flow-.*", 1, "beyond its flow limits", "beyond its flow limits"),
    Kind(".*-v_ang-.*", 20, "over its angle limit", "over its angle limit", "degrees"),
    Kind("Bus-pressure-limits", 20, "below `pressure_min`", "above `pressure_max`", "bar"),
    Kind("(Generator|Link|Process)-(fix|com)-p-lower", 3, "below its least output", ""),
    Kind(".*-ramp_limit_(up|down).*", 3, "over its ramp limit", "over its ramp limit"),
    Kind(".*-e_sum_(min|max)", 3, "below `e_sum_min`", "above `e_sum_max`", "MWh"),
    *(
        Kind(
            pattern,
            3,
            f"below its {what} for the later snapshots",
            f"above its {what} for the later snapshots",
            unit,
        )
        for pattern, what, unit in (
            ("(Store|StorageUnit)-handover-level", "level", "MWh"),
            ("Bus-handover-.*", "pressure", "bar"),
            ("(Generator|Link|Process)-handover-.*", "state", ""),
        )
    ),
    Kind(
        "Generator-response-energy-.*", 3, "below 0 net response", "above `dr_max_curtailed`", "MWh"
    ),
    Kind(".*-p_set", 3, "below its `p_set`", "above its `p_set`"),
    Kind(".*-energy_balance", 30, "short of stored energy", "left with too much energy", "MWh"),
    Kind("Bus-linepack-final", 3, "left with less linepack than it must end with", "", "MWh"),
    Kind("Link-direction-kept", 3, "against its kept direction", "against its kept direction", ""),
    Kind("Link-mode-kept", 3, "out of its kept mode", "", ""),
    Kind("Link-power_max", 20, "", "above `power_max`"),
    *(
        Kind(f"Link-(mode-)?{column}(-reversed)?", 20, "", f"{side} `{column}`", "bar")
        for column in WORKING_LIMITS
        for side in ["below" if column.endswith("min") else "above"]
    ),
    # Whatever PyPSA and we did not write is the caller's.
    Kind(
        "(?!(Bus|Generator|Link|Line|Transformer|Store|StorageUnit|Process|Kirchhoff)-|_sos_).*",
        5,
        "below its limit",
        "above its limit",
        "",
    ),
)


def diagnose(
    m: Matrices, hours: list[HourlyUncertainty] | None, solve: Solve, may_shed: bool
) -> tuple[pd.DataFrame, str]:
    """The findings, and any advice on them.

    First for the forecast alone. If that has a schedule, a deviation is to blame. `may_shed` says
    whether a robust base may, on a short day.
    """
    free = copy.copy(m)
    free.program = replace(m.program, cost=0 * m.program.cost)
    free.quadratic = 0 * m.quadratic
    base = with_base_shedding(free) if may_shed else free
    table, advice = _forecast(base, solve, sheds_nothing=hours is not None and not may_shed)
    if table.empty and hours is not None:
        table = _deviation(free, hours, solve)
    return table.sort_values(["hour", "amount"], ascending=[True, False]), advice


def _forecast(m: Matrices, solve: Solve, sheds_nothing: bool) -> tuple[pd.DataFrame, str]:
    m = _with_plain_working_limits(_with_pressure_rows(m))
    family = pd.Series(m.row_index.family)
    gas_links = lookup.pipelines(m.n).union(lookup.compressors(m.n))
    carries = family.str.startswith("Link-fix-p-") & pd.Index(m.row_index.name).isin(gas_links)
    family[carries] = "Link-flow-limit"
    kind = np.full(len(family), -1)
    for k, each in reversed(list(enumerate(KINDS))):
        kind[family.str.fullmatch(each.pattern).to_numpy(bool)] = k
    # An output below 0 would explain nothing.
    at_zero = (m.program.rows.lower <= 0) & family.str.endswith("fix-p-lower").to_numpy(bool)
    which = np.flatnonzero((kind >= 0) & ~at_zero)
    kinds = [KINDS[k] for k in kind[which]]
    elastic, columns = with_elastic_slacks(m, which, [each.price for each in kinds])
    elastic.program = _without_reversal(elastic)
    schedule = solve(elastic, None)
    amounts = np.zeros(columns.shape) if schedule is None else schedule.x[columns]
    detail = "at the forecast" + sheds_nothing * ", where the paper's method may shed nothing"
    table = _table(m, which, kinds, amounts, "forecast", detail)
    return table, "" if schedule is None or table.empty else _exhausted_supply(m, schedule)


def _exhausted_supply(m: Matrices, schedule: Schedule) -> str:
    """A shortage of gas shows at whichever node or load gives way, far from its cause."""
    names = lookup.gas_suppliers(m.n)
    if names.empty or lookup.static(m.n, "Generator", "p_nom_extendable")[names].any():
        return ""
    most = lookup.series(m.n, "Generator", "p_max_pu", names, m.snapshots)
    most = most.to_numpy() @ m.n.c.generators.static.p_nom[names].to_numpy()
    taken = schedule.x[m.columns("Generator-p", names)].sum(axis=1)
    if not (full := taken > most - LEAST_AMOUNT).any():
        return ""
    return (
        f"The gas suppliers give all that they can, {most[full].max():,.0f} MW, in {full.sum()} of "
        f"{len(full)} snapshots. If gas is short, raise their `p_nom`."
    )


def _without_reversal(m: Matrices) -> Program:
    """A slack may take a committable unit's output down to 0, and no further."""
    program = m.program
    least = program.rows.matrix[m.row_index.ending("com-p-lower")]
    above_zero = (least[:, program.integer] > 0).sum(axis=1) == 0
    outputs = np.intersect1d(least[above_zero].indices, np.flatnonzero(m.column_index.ending("-p")))
    return program.with_bounds(outputs, 0, program.upper[outputs])


def _with_pressure_rows(m: Matrices) -> Matrices:
    """The pressure limits as rows, which can have slacks, in place of bounds."""
    at, program = np.flatnonzero(m.column_index.of(PRESSURE)), m.program
    limits = rows(picker(at, program.width), program.lower[at], program.upper[at])
    m = m.with_rows(limits, m.column_index.take(at, "Bus-pressure-limits"))
    m.program = m.program.with_bounds(
        at, program.lower[at] * (1 - MOST_GIVE), program.upper[at] * (1 + MOST_GIVE)
    )
    return m


def _with_plain_working_limits(m: Matrices) -> Matrices:
    """Without their forms in the squares, so that they give way in bar."""
    ways = product(WORKING_LIMITS, ("", "-reversed"))
    dropped = m.row_index.ending(*(column + way + IN_SQUARES for column, way in ways))
    limits, m = m.program.rows, copy.copy(m)
    m.program = replace(m.program, rows=limits._replace(upper=np.where(dropped, INF, limits.upper)))
    m.row_index = m.row_index._replace(family=np.where(dropped, "Link-", m.row_index.family))
    return m


def _deviation(m: Matrices, hours: list[HourlyUncertainty], solve: Solve) -> pd.DataFrame:
    which = np.flatnonzero(m.row_index.ending("nodal_balance"))
    elastic, columns = with_elastic_slacks(m, which, 1.0)
    unused = rows(picker(columns.ravel(), elastic.program.width), upper=0)
    index = elastic.column_index.take(columns.ravel(), "no_slack_in_base")
    elastic = elastic.with_rows(unused, index, base_only=True)
    schedule = solve(elastic, hours)
    amounts = np.zeros(columns.shape)
    if schedule is not None and schedule.rules is not None:
        amounts = reserves(schedule, schedule.rules)[0][columns]
    detail = "under its worst deviation, after all redispatch and shedding"
    return _table(m, which, [BALANCE] * len(which), amounts, "deviation", detail)


def _table(
    m: Matrices, which: np.ndarray, kinds: list[Kind], amounts: np.ndarray, cause: str, detail: str
) -> pd.DataFrame:
    found = []
    for above, k in zip(*np.nonzero(amounts > LEAST_AMOUNT), strict=True):
        family, name, hour = (each[which[k]] for each in m.row_index)
        component = family.split("-")[0]
        if kinds[k] is KINDS[-1]:
            component, name = "Constraint", f"{family} {name}".strip()
        problem = kinds[k].above if above else kinds[k].below
        found.append(
            (hour, component, name, problem, amounts[above, k], kinds[k].unit, cause, detail)
        )
    return pd.DataFrame(found, columns=COLUMNS).astype({"hour": int, "amount": float})
