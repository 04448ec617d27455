"""From the windows' patchwork to a schedule whose linepack closes the day.

The gas grid moves a little, and each window whose rules read what has moved gets new ones.
"""

from dataclasses import replace

import numpy as np

from pypsa_iges.algorithms.heuristics.gas_horizon import GasHorizon
from pypsa_iges.algorithms.heuristics.window_search import Part, Patchwork, WindowSearch
from pypsa_iges.algorithms.integers import Integers
from pypsa_iges.algorithms.outcome import Outcome
from pypsa_iges.algorithms.windows import Window
from pypsa_iges.formulation.stations.power_law import NO_POWER
from pypsa_iges.formulation.weymouth.law import PipeLaw
from pypsa_iges.lp.program import Program, entries, picker, rows, stacked
from pypsa_iges.lp.slack_columns import Slacks

REJOINING_COST = 5  # for each MWh by which a window ends elsewhere, times a typical price
PLAY = 1e-7  # in a value for which a rule was verified


def closed(
    patchwork: Patchwork,
    gas: GasHorizon,
    spans: list[range],
    search: WindowSearch,
    outcome: Outcome,
) -> Patchwork | None:
    """None if the hours do not fit together."""
    horizon, (program, bands) = patchwork.horizon, _with_bands_in_use(patchwork)
    subproblems, expected = horizon.problem.master.subproblems, np.full(program.width, np.nan)
    for k, values in patchwork.verified_at.items():
        expected[subproblems[k].linking] = values
    if (x := gas.fitted(patchwork.x, program, bands, expected)) is None:
        return None
    found = replace(patchwork.copy(), x=x)

    covering = bands & (x >= program.lower - PLAY) & (x <= program.upper + PLAY)

    def holds(k: int) -> bool:
        at = subproblems[k].linking
        return bool((covering[at] | np.isclose(x[at], found.verified_at[k], 0, PLAY)).all())

    for span in spans:
        if all(holds(k) for k, each in enumerate(subproblems) if each.key.period.start in span):
            continue
        if (new := _new_rules(found, span, search, outcome)) is None:
            return None
        found.take(*new)
    return found


def _with_bands_in_use(patchwork: Patchwork) -> tuple[Program, np.ndarray]:
    """The master in which each reserve band holds what its rule uses, and flags for the bands."""
    problem, program = patchwork.horizon.problem, patchwork.horizon.program
    most, least = np.zeros((2, program.width))
    for k, rule in patchwork.coefficients.items():
        each = problem.master.subproblems[k]
        most[each.copied] = rule[:, 0] + each.support.largest(rule[:, 1:])
        least[each.copied] = rule[:, 0] - each.support.largest(-rule[:, 1:])
    bands, x = problem.decomposition.bands, patchwork.x
    base, low, high = (each[~bands.nonadjustable] for each in bands[:3])
    program = program.with_bounds(low, program.lower[low], np.maximum(least[base], x[low]))
    program = program.with_bounds(high, np.minimum(most[base], x[high]), program.upper[high])
    return program, np.isin(np.arange(program.width), np.r_[low, high])


def _new_rules(
    patchwork: Patchwork, span: range, search: WindowSearch, outcome: Outcome
) -> tuple[Window, Part] | None:
    """For the base as it is. If it can, the window ends as the next one's rules expect."""
    horizon, x = patchwork.horizon, patchwork.x
    program, problem, free = horizon.program, horizon.problem, horizon.within(span)
    base = np.arange(program.width) < problem.staged.program.width
    base[horizon.handed_on] = False
    free &= ~base
    last = np.flatnonzero(free & horizon.shared(span))
    own = program.rows.take(entries(program.rows.matrix, free) > 0)
    limits = stacked(own, rows(picker(last, program.width), x[last], x[last]))
    energy, planned = np.ones(program.width), problem.decomposition.bands
    energy[problem.law.flow] = problem.law.packing
    energy[planned.copies] = energy[planned.base[planned.nonadjustable]]
    slacks = [Slacks(np.r_[np.zeros(own.size), REJOINING_COST * problem.price * energy[last]])]
    aim, none = horizon.share(span, x), np.zeros(0, int)
    constant = aim - program.cost @ (x * horizon.within(span))
    window = horizon.window(span, x, limits, program.cost, constant, ~free, slacks)
    integers = Integers(*[none] * len(problem.integers))
    settled = replace(
        patchwork.continued(window), law=PipeLaw.none(), power=NO_POWER, integers=integers
    )
    part = search.first(settled, x[window.columns], aim, outcome.clock, None)
    return None if part is None else (window, part)
