"""Load shedding (41)-(42)."""

import numpy as np

from pypsa_iges.components import lookup
from pypsa_iges.components.lookup import RESPONSE, SHED
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.twostage.recourse import Declaration


def define_shedding(a: Assembly, in_base: bool) -> None:
    names = lookup.shedders(a.n)
    if names.empty:
        return
    a.declare("Generator-p", Declaration(stage=2, penalised=True), names)
    loads = lookup.served_loads(names, SHED)
    load = lookup.forecast(a.n, loads, a.snapshots).to_numpy()
    draws, load = load >= 0, np.maximum(load, 0)
    # The limit follows the load, not `p_nom`; `p_max_pu` is the share that may go.
    share = np.minimum(a.series("Generator", "p_max_pu", names).to_numpy(), 1)
    labels = a.row_labels("Generator-fix-p-upper", names)
    a.rewrite("Generator-fix-p-upper", labels, np.where(share < 1, share * load, np.inf))
    a.add_uncertain_rhs(labels, "Load", loads, share * (share < 1) * draws)
    shed = not_served = a.variable("Generator-p", names)
    responsive = (loads + RESPONSE).isin(lookup.responders(a.n))
    if responsive.any():
        response = a.variable("Generator-p", loads[responsive] + RESPONSE, names[responsive])
        not_served = shed + response.reindex(name=names).fillna(0)
    a.add("Generator-shed-upper", not_served <= a.array(load, names))
    a.add_uncertain_rhs(a.row_labels("Generator-shed-upper", names), "Load", loads, draws)
    if not in_base:
        a.add("Generator-shed-none", shed <= 0, base_only=True)
