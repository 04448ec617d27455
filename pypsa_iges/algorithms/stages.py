"""From a network's uncertainty to the blocks of its second stage."""

import numpy as np
from scipy import sparse

from pypsa_iges.ambiguity.sets import product
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.components import lookup
from pypsa_iges.components.uncertainty import HourlyUncertainty
from pypsa_iges.formulation import recourse
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.twostage.scenarios import Scenarios, choose_scenarios


def moved_rows(m: Matrices, hours: list[HourlyUncertainty]) -> sparse.csr_array:
    """The shift of each row's limit for one unit of each factor."""
    return recourse.exposure(m) @ recourse.loading(m, hours)


def supports(hours: list[HourlyUncertainty], foresight: bool, hull: bool) -> list[Support]:
    sets = [hour.ambiguity for hour in hours]
    return [Support(each, hull) for each in ([product(sets)] if foresight else sets)]


def scenarios(
    m: Matrices, hours: list[HourlyUncertainty], blocks: list[Support]
) -> list[Scenarios]:
    """Where there are many factors, the deviations tried are those that most move each carrier."""
    carriers = lookup.bus_carriers(m.n)
    directions = []
    for hour in hours:
        is_gas = (m.n.c.loads.static.bus[hour.loads.index].map(carriers) == lookup.GAS).to_numpy()
        loads = hour.loads.to_numpy()
        electric = loads[~is_gas].sum(axis=0) - hour.generators.to_numpy().sum(axis=0)
        directions.append(np.vstack([electric, loads[is_gas].sum(axis=0)]))
    if len(blocks) < len(hours):
        directions = [np.hstack(directions)]
    return [choose_scenarios(*pair) for pair in zip(blocks, directions, strict=True)]
