"""The stage and role of PyPSA's own variables. Ours are declared where they are defined."""

from networkx.utils import UnionFind

from pypsa_iges.components import lookup
from pypsa_iges.components.stations import flag, is_shut, may_stay_unbuilt
from pypsa_iges.formulation.assembly import Assembly
from pypsa_iges.twostage.recourse import Declaration

PASSIVE = Declaration(stage=2, passive=True)
STEERED = Declaration(stage=2, move_weight=1)
_INTEGERS = {
    "status": Declaration(stage=1, commitment=True),
    **dict.fromkeys(
        ("start_up", "shut_down", "maintenance", "maintenance_start"), Declaration(stage=1)
    ),
}
_PYPSA = {
    **{f"{c}-{name}": role for c in lookup.COMMITTABLE for name, role in _INTEGERS.items()},
    **dict.fromkeys(("Store-p", "StorageUnit-p_dispatch", "StorageUnit-p_store"), STEERED),
    **dict.fromkeys(("Line-s", "Transformer-s"), PASSIVE),
}


def declare_pypsa_variables(a: Assembly) -> None:
    for variable in filter(_PYPSA.get, a.model.variables):
        a.declare(variable, _PYPSA[variable])
    for component, names in lookup.units(a.n).items():
        a.declare(f"{component}-p", STEERED, names)
    a.declare("Link-p", PASSIVE, _passive_gas_links(a))


def _passive_gas_links(a: Assembly) -> list[str]:
    """All pipes, and the compressors that close no loop: one that does has a choice.

    One that may be closed, or is shut at times, cannot be counted on.
    """
    pipes, stations = lookup.pipelines(a.n), lookup.compressors(a.n)
    closes = flag(a.n, "switchable", stations) | may_stay_unbuilt(a.n, stations)
    stations = stations[~closes.to_numpy()]
    ends = a.n.c.links.static.loc[pipes.append(stations), ["bus0", "bus1"]]
    ends = ends[~is_shut(a.n, ends.index, a.snapshots).any().to_numpy(bool)]
    joined, passive = UnionFind(), []
    for name, inlet, outlet in ends.itertuples():
        if name in pipes or joined[inlet] != joined[outlet]:
            passive.append(name)
        joined.union(inlet, outlet)
    return passive
