"""A pandapipes multinet: its power and gas nets, and a Link for each coupling."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.io.conversion import UNIT_COLUMNS, Conversion, free_net_name, importing, power_range
from pypsa_iges.io.import_report import ASSUMED, LEFT_OUT, Note
from pypsa_iges.io.pandapipes.exchanges import set_flow
from pypsa_iges.io.pandapipes.gas_import import GasImport
from pypsa_iges.io.pandapipes.importer import convert_gas
from pypsa_iges.io.pandapower.consumers import set_point
from pypsa_iges.io.pandapower.importer import convert_power
from pypsa_iges.io.pandapower.power_import import PowerImport
from pypsa_iges.io.sources import (
    extra_columns,
    flags,
    kind_of,
    numbers,
    open_net,
    refuse_rows,
    require_extra,
)

_IMPORTS: dict[str, type[Conversion]] = {"pandapipesNet": GasImport, "pandapowerNet": PowerImport}


class Element(NamedTuple):
    """One row of one net."""

    net: str
    table: str
    row: int


class Coupling(NamedTuple):
    """What `draws` takes, times `efficiency`, `feeds` gives. `leads` holds the set point."""

    carrier: str
    draws: Element
    feeds: Element
    leads: Element
    efficiency: float


def from_multinet(
    multinet: Any,
    n: Network | None = None,
    *,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Network:
    """Add a multinet, an object or a JSON path, to `n` or to a new network.

    `options` holds, by the name of a net, keywords of `from_pandapipes` or `from_pandapower`.
    Each coupling becomes one Link in place of its two elements. See `import_report(n)`.
    """
    multinet = open_net(multinet, "MultiNet")
    nets, options = multinet["nets"], options or {}
    _check_options(nets, options)
    with importing(n) as (n, notes):
        sources = {}
        for name, net in nets.items():
            kind, own = _IMPORTS[kind_of(net)], options.get(name, {})
            sources[name] = kind(n, net, free_net_name(n, name, name), notes, **own)
        whole = Conversion(n, multinet, "multinet", notes)
        whole.leave_out_tables({"controller"}, {})
        couplings = list(_couplings(whole))
        for coupling in couplings:
            _reserve(sources, coupling.draws)
            _reserve(sources, coupling.feeds)
        for name, source in sources.items():
            try:
                _convert(source)
            except InputError as error:
                raise type(error)(f"Net {name!r}: {error}") from error
        held = any(each.get("keep_dispatch") for each in options.values())
        for coupling in couplings:
            _add_link(sources, coupling, held)
        notes[:] = _added_up(notes)
    return n


def _check_options(nets: Mapping[str, Any], options: Any) -> None:
    if not nets:
        raise InputError("The multinet holds no net. Add some with add_nets_to_multinet.")
    if unknown := [name for name in options if name not in nets]:
        raise InputError(f"`options`: {name_list(unknown)} is no net. Use {name_list(nets)}.")
    for name, net in nets.items():
        if (kind := _IMPORTS.get(kind_of(net))) is None:
            raise InputError(f"Net {name!r} is a {kind_of(net)}. Remove it from the multinet.")
        given = options.get(name, {})
        known = [x.name for x in fields(kind)[len(fields(Conversion)) :] if x.init]
        if not isinstance(given, Mapping) or not set(given) <= set(known):
            raise InputError(
                f"`options` for {name!r} is {given!r}. Give a mapping with {name_list(known)}."
            )


def _convert(source: Conversion) -> None:
    # Reading a multinet's JSON file leaves the nets inside in their old format.
    if isinstance(source, PowerImport):
        require_extra("pandapower").convert_format(source.net)
        convert_power(source)
    elif isinstance(source, GasImport):
        require_extra("pandapipes.io.convert_format").convert_format(source.net)
        convert_gas(source)


def _couplings(multinet: Conversion) -> Iterator[Coupling]:
    for index, row in multinet.net["controller"].iterrows():
        control = row["object"]
        kinds = {cls.__name__ for cls in type(control).__mro__}
        if "G2PControlMultiEnergy" in kinds:
            carrier, power_led = "gas-fired", control.el_power_led
            draws = (control.name_net_gas, "sink", control.elm_idx_gas)
            feeds = (control.name_net_power, control.elm_type_power, control.elm_idx_power)
        elif "P2GControlMultiEnergy" in kinds:
            carrier, power_led = "power-to-gas", False
            draws = (control.name_net_power, "load", control.elm_idx_power)
            feeds = (control.name_net_gas, "source", control.elm_idx_gas)
        elif "GasToGasConversion" in kinds:
            carrier, power_led = "gas conversion", False
            draws = (control.name_net_from, "sink", control.element_index_from)
            feeds = (control.name_net_to, "source", control.element_index_to)
        else:
            multinet.note(LEFT_OUT, "controller", 1, f"{type(control).__name__} is no coupling")
            continue
        if not row["in_service"]:
            detail = "out of service, so their elements stay apart, at their set points"
            multinet.note(LEFT_OUT, "controller", 1, detail)
            continue
        if not type(control).__module__.startswith("pandapipes."):
            detail = f"the code of {type(control).__name__}; it couples at its `efficiency` alone"
            multinet.note(LEFT_OUT, "controller", 1, detail)
        for one, other, efficiency in _rows(index, draws[2], feeds[2], control.efficiency):
            ends = Element(*draws[:2], int(one)), Element(*feeds[:2], int(other))
            yield Coupling(carrier, *ends, ends[bool(power_led)], float(efficiency))


def _rows(index: Any, drawing: Any, feeding: Any, efficiency: Any) -> Iterator[tuple[Any, ...]]:
    """A controller couples one pair of elements, or lists of them."""
    try:
        columns = np.broadcast_arrays(*(np.ravel(x) for x in (drawing, feeding, efficiency)))
        sound = bool(((columns[2] > 0) & (columns[2] <= 1)).all())
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise InputError(
            f"multinet.controller, index {index}: give as many elements on either side, "
            f"and an `efficiency` above 0, up to 1 (it is {efficiency!r})."
        )
    return zip(*columns, strict=True)


def _reserve(sources: Mapping[str, Conversion], element: Element) -> None:
    """Keep an element out of its net's own import."""
    source = sources.get(element.net)
    where = f"Net {element.net!r}, net.{element.table}, index {element.row}"
    if source is None or element.row not in source.net.get(element.table, pd.DataFrame()).index:
        raise InputError(f"{where}: a controller couples it, but it is not there. Correct it.")
    if element.row in source.coupled.setdefault(element.table, []):
        raise InputError(f"{where}: it is coupled twice. Give each coupling its own element.")
    source.coupled[element.table].append(element.row)


def _add_link(sources: Mapping[str, Conversion], coupling: Coupling, held: bool) -> None:
    """The Link takes its name, limits and extra columns from the electric element, if any."""
    ends = (coupling.draws, coupling.feeds)
    rows = {end: sources[end.net].net[end.table].loc[[end.row]] for end in ends}
    fluids = {name: x.fluid for name, x in sources.items() if isinstance(x, GasImport)}
    nodes = {end: rows[end]["junction" if end.net in fluids else "bus"].iloc[0] for end in ends}
    buses = [sources[end.net].buses.get(nodes[end]) for end in ends]
    main, other = ends[::-1] if coupling.carrier == "gas-fired" else ends
    source, row = sources[main.net], rows[main]
    if None in buses:
        source.leave_out(main.table, pd.Series(True, row.index), "a coupling that is cut off")
        return
    # The Link's limits are in MW of what it draws.
    intake = {coupling.draws: 1.0, coupling.feeds: 1 / coupling.efficiency}
    leading, fluid = rows[coupling.leads], fluids.get(coupling.leads.net)
    point = set_flow(leading, fluid) if fluid else set_point(leading, "p", "mw")
    point = pd.Series(point.iloc[0] * intake[coupling.leads], row.index)
    stated = numbers(row, "max_p_mw").fillna(numbers(row, "p_nom")) * intake[main]
    high = stated.fillna(point)
    low = (numbers(row, "min_p_mw", 0.0) * intake[main]).clip(lower=0)
    problem = "as a coupling it needs a set point or `max_p_mw` from `min_p_mw` up. Correct it."
    refuse_rows(main.table, ~(np.isfinite(high) & (low <= high)), problem)
    if held:
        low = high = point
    how = "up to their set point" if stated.isna().all() else "up to their stated capacity"
    how = "held at their set point" if held else f"free {how}"
    detail = f"{coupling.carrier}, {how}; each also stands for a row of {other.net}.{other.table}"
    source.note(ASSUMED, main.table, 1, detail)
    source.assume(main.table, high == 0, "a coupling of 0 MW; give it `max_p_mw` or `p_nom`")
    follower = coupling.feeds if coupling.leads == coupling.draws else coupling.draws
    scaled = numbers(rows[follower], "scaling", 1.0) != 1
    sources[follower.net].assume(follower.table, scaled, "coupled, so their `scaling` is ignored")
    values = power_range(low, high).join(extra_columns(row, UNIT_COLUMNS))
    source.add(
        "Link",
        main.table,
        values,
        bus0=buses[0],
        bus1=buses[1],
        carrier=coupling.carrier,
        efficiency=coupling.efficiency,
        marginal_cost=numbers(row, "marginal_cost") / intake[main],
        committable=flags(row, "committable", False),
        active=all(flags(each, "in_service", True).all() for each in rows.values()),
        coupled_to=f"{other.net}.{other.table} {other.row}",
    )


def _added_up(notes: list[Note]) -> list[Note]:
    """One line for all the couplings that share a note."""
    counts: Counter[Note] = Counter()
    for note in notes:
        counts[note._replace(elements=0)] += note.elements
    return [note._replace(elements=count) for note, count in counts.items()]
