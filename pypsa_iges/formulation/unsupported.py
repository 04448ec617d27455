"""PyPSA's features that we cannot honour, each refused by name."""

import pandas as pd
import pypsa
from packaging.version import Version
from pypsa import Network

from pypsa_iges.components import accounting, lookup, omissions, stations
from pypsa_iges.components.checks import refuse
from pypsa_iges.errors import UnsupportedError


def _refuse(component: str, used: pd.Series | pd.DataFrame | pd.Index, problem: str) -> None:
    flags = pd.Series(True, used) if isinstance(used, pd.Index) else used
    refuse(component, flags, problem, UnsupportedError)


def _is_set(n: Network, component: str, column: str, names: pd.Index) -> pd.Series:
    return lookup.static(n, component, column)[names].fillna(0) != 0


def refuse_unsupported(n: Network) -> None:
    """For either hook."""
    if n.has_scenarios:
        raise UnsupportedError(
            "PyPSA's scenarios are not supported. Take one with n.get_scenario(name), and state "
            "the spread with set_uncertainty."
        )
    if n.has_investment_periods or isinstance(n.snapshots, pd.MultiIndex):
        raise UnsupportedError(
            "Investment periods are not supported. Solve each period as a network of its own."
        )
    for component in lookup.COMMITTABLE:
        _refuse_on_units(n, component)
    _refuse_on_gas_links(n)
    _refuse_beside_fuel_curves(n)
    _refuse_what_this_pypsa_ignores(n)


def _refuse_on_units(n: Network, component: str) -> None:
    names, switched = lookup.active(n, component), lookup.committed(n, component)
    quadratic = lookup.series(n, component, "marginal_cost_quadratic", names)
    _refuse(
        component,
        quadratic[switched] != 0,
        "a quadratic cost (`marginal_cost_quadratic`) on a committable unit is not supported. "
        "Give it segments with set_fuel_curve.",
    )
    refuse(component, quadratic < 0, "`marginal_cost_quadratic` is negative. Give 0 or more.")
    table = n.c[component].static.loc[lookup.modular(n, component)]
    most = table["p_nom_max"].where(table["p_nom_extendable"], table["p_nom"])
    _refuse(
        component,
        (table["min_down_time"] > 0) & (most > table["p_nom_mod"]),
        "with a `min_down_time` PyPSA lets only one module of `p_nom_mod` run. "
        "Set it to 0, or add each module as a unit of its own.",
    )


def _refuse_on_gas_links(n: Network) -> None:
    gas_links = lookup.pipelines(n).union(lookup.compressors(n))
    problem = "{} on a pipeline, compressor or valve is not supported. Reset it."
    for column in ("committable", "maintainable", "delay"):
        _refuse("Link", _is_set(n, "Link", column, gas_links), problem.format(f"`{column}`"))
    _refuse(
        "Link",
        _is_set(n, "Link", "p_nom_extendable", lookup.pipelines(n)),
        "`p_nom_extendable` on a pipeline is not supported, since one that is not built would "
        "still tie the pressures at its ends. Set it to False, and solve with and without it.",
    )
    switched = stations.with_modes(n)
    _refuse(
        "Link",
        _is_set(n, "Link", "p_nom_extendable", switched) & stations.has_choice(n, switched),
        "`p_nom_extendable` beside `switchable`, `bypass` or `reversible` is not supported. "
        "Give a fixed `p_nom`.",
    )
    two_way = switched[stations.two_way(n, switched).to_numpy()]
    _refuse(
        "Link",
        lookup.series(n, "Link", "marginal_cost", two_way) != 0,
        "a `marginal_cost` beside `bypass` or `reversible` is not supported, since a backward flow "
        "would earn it. Price the work with `drive_efficiency` or `efficiency`.",
    )
    drawing = switched.union(stations.powered(n))
    for port in lookup.further_ports(n):
        _refuse("Link", _is_set(n, "Link", f"delay{port}", drawing), problem.format("a `delay`"))
    curved = gas_links.intersection(lookup.piecewise(n, "Link", "efficiency"))
    _refuse("Link", curved, problem.format("a piecewise `efficiency`"))


def _refuse_beside_fuel_curves(n: Network) -> None:
    ports = ["", *lookup.further_ports(n)]
    piecewise = [("Generator", "marginal_cost"), ("Generator", "efficiency")]
    for component, column in (*piecewise, *(("Link", f"efficiency{port}") for port in ports)):
        _refuse(
            component,
            lookup.fuelled(n, component).intersection(lookup.piecewise(n, component, column)),
            f"it has both a fuel curve and a piecewise `{column}`. Remove one of them.",
        )
    _refuse(
        "Link",
        accounting.generator_carriers(n).index.intersection(
            lookup.piecewise(n, "Link", "efficiency")
        ),
        "a piecewise `efficiency` beside `generator_carrier` is not supported. Give heat rates.",
    )
    for port in ports[1:]:
        _refuse(
            "Link",
            _is_set(n, "Link", f"delay{port}", lookup.fuelled(n, "Link")),
            f"`delay{port}` on a unit with a fuel curve is not supported. Reset it.",
        )


def _refuse_what_this_pypsa_ignores(n: Network) -> None:
    """A network from a newer PyPSA keeps these as columns, which an older one passes over."""
    problem = "`{}` needs PyPSA 1.4, and this release would ignore it. Upgrade, or remove it."
    for component in lookup.COMMITTABLE:
        c, names = n.c[component], lookup.active(n, component)
        if "maintainable" not in c.defaults.index:
            used = _is_set(n, component, "maintainable", names)
            _refuse(component, used, problem.format("maintainable"))
        for column in ("start_up_cost", "shut_down_cost"):
            if not c.defaults["varying"][column] and column in c.dynamic:
                varying = names.intersection(c.dynamic[column].columns)
                _refuse(component, varying, "a series of " + problem.format(column))
    if "phase_shift_max" not in n.c.transformers.defaults.index:
        names = lookup.active(n, "Transformer")
        low, high = (
            lookup.static(n, "Transformer", f"phase_shift_{end}")[names].fillna(0)
            for end in ("min", "max")
        )
        _refuse("Transformer", low < high, problem.format("phase_shift_max"))


def inactive_that_stop_pypsa(n: Network) -> dict[str, pd.Index]:
    """By component. Early releases fail on those with a status, or beside any quadratic cost."""
    release, found = Version(pypsa.__version__), {}
    for component in (*lookup.COMMITTABLE, "StorageUnit", "Store"):
        every = n.c[component].static.index
        if (names := every.difference(lookup.active(n, component))).empty:
            continue
        quadratic = lookup.series(n, component, "marginal_cost_quadratic", every) != 0
        if release < Version("1.4") and quadratic.any(axis=None):
            found[component] = names
        elif release < Version("1.3"):
            found[component] = names[_is_set(n, component, "committable", names).to_numpy()]
    return {component: names for component, names in found.items() if len(names)}


def refuse_what_stops_pypsa(n: Network) -> None:
    """PyPSA would fail on these before any hook runs, without naming the cause."""
    for component, names in inactive_that_stop_pypsa(n).items():
        _refuse(
            component,
            names,
            "inactive while `committable` or beside any `marginal_cost_quadratic`, it stops this "
            "release of PyPSA. Remove it, or upgrade to 1.4.",
        )
    for column, buses in n.c.links.static.filter(regex=r"^bus([2-9]|\d\d+)$").items():
        refuse("Link", buses.isna(), f'`{column}` is NaN. Give "" where a link has no such bus.')


def refuse_in_second_stage(n: Network) -> None:
    """For `iges_dro` and `evaluate`."""
    omissions.refuse_useful_emissions(n)
    capped = len(accounting.constraints(n, accounting.PRIMARY_ENERGY)) > 0
    for component in ("Link", "Process", *["Generator"] * capped):
        for column in getattr(n.c[component], "piecewise", ()):
            if column.startswith(("efficiency", "rate")):
                _refuse(
                    component,
                    lookup.piecewise(n, component, column),
                    f"a piecewise `{column}` is not supported under uncertainty, since the unit "
                    "could not leave its segment. Give heat rates with add_gas_unit or "
                    "set_fuel_curve, or a constant.",
                )
    _refuse(
        "Generator",
        lookup.foreign_shedders(n).difference(lookup.having(n, "Generator", "corrective_ramp")),
        "its `carrier` marks it as load shedding, but as a generator it would cover every "
        "deviation at no cost. Remove it and call pypsa_iges.add_load_shedding, or give it a "
        "`corrective_ramp`.",
    )
    _refuse(
        "Generator",
        lookup.series(n, "Generator", "marginal_cost_quadratic", lookup.shedders(n)) != 0,
        "`marginal_cost_quadratic` on shedding is not supported under uncertainty. Reset it.",
    )
