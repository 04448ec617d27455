"""Uncertainty stated as shares of the forecast, resolved for each snapshot."""

from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.components import lookup
from pypsa_iges.components.cautions import caution
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.uncertainty import hourly, values
from pypsa_iges.components.uncertainty.hourly import OUTPUT, TOLERANCE, HourlyUncertainty
from pypsa_iges.errors import InputError, name_list

Settings = dict[str, Any]


def factor_names(n: Network, settings: Settings) -> list[str]:
    """The factors in the order of the columns of `g`: those of loads, then of generators."""
    loads, generators = _groups(n, settings)
    factors = [*_ordered(loads, settings), *_ordered(generators, settings)]
    if not factors:
        raise InputError("No active load or generator is uncertain. Add loads, or name some.")
    return factors


def resolve(n: Network, settings: Settings, snapshots: pd.Index) -> list[HourlyUncertainty]:
    """The set of each snapshot for today's loads and forecast."""
    loads, generators = _groups(n, settings)
    of_loads, of_generators = _ordered(loads, settings), _ordered(generators, settings)
    factors, labels = of_loads + of_generators, [str(snapshot) for snapshot in snapshots]
    down, up = (
        _deviation(settings, side, of_loads, of_generators, labels) for side in ("down", "up")
    )
    refuse(
        "Factor",
        pd.DataFrame(down, columns=factors)[of_loads] > 1,
        "`deviation` is above 1, so a load would turn negative. Give a share of the forecast "
        "(0.1 for 10 %), or (down, up) with down at most 1.",
    )
    largest = np.maximum(down, up)
    lower, upper = -_ratio(down, largest, 0.0), _ratio(up, largest, 0.0)
    mean = values.decode(settings["mean"], factors, labels, "mean") * (largest > 0)
    refuse(
        "Factor",
        pd.DataFrame((mean < lower - TOLERANCE) | (mean > upper + TOLERANCE), columns=factors),
        "`mean` lies outside the support, so the ambiguity set is empty. "
        "Give it as a share of the largest deviation, between the two ends.",
    )
    g, q, gamma = _functions(settings, factors, labels)

    forecast = hourly.load_forecast(n, loads.index, snapshots)
    available, headroom = hourly.output_room(n, generators.index, snapshots)
    load_in, output_in = (
        group.to_numpy(object)[:, None] == np.array(factors, dtype=object)
        for group in (loads, generators)
    )
    hours = []
    for t, snapshot in enumerate(snapshots):
        load = load_in * np.outer(forecast[t], largest[t])
        output = output_in * np.outer(available[t], largest[t])
        floor, ceiling = (
            _ratio(room[t][:, None], output, np.inf).min(axis=0, initial=np.inf)
            for room in (available, headroom)
        )
        # Output stays between 0 and `p_nom`; a mean beyond that moves to the limit.
        low, high = np.clip([lower[t], upper[t]], -floor, ceiling)
        cut = AmbiguitySet(tuple(factors), low, high, mean[t].clip(low, high), g, q[t], gamma[t])
        _require_not_empty(cut, snapshot)
        hours.append(hourly.assemble(cut, (loads.index, load), (generators.index, output), True))
    return hours


def _require_not_empty(ambiguity: AmbiguitySet, snapshot: object) -> None:
    """By Jensen's inequality no distribution has less excess than the point mass at the mean."""
    least = ambiguity.excess(ambiguity.mean)
    if (short := least > ambiguity.gamma + TOLERANCE).any():
        row = short.argmax()
        factors = name_list(np.array(ambiguity.factors)[ambiguity.g[row] != 0])
        raise InputError(
            f"The ambiguity set is empty in snapshot {snapshot}: the `mean` of {factors} alone "
            f"exceeds `q` by {least[row]:.6g}, and `gamma` is {ambiguity.gamma[row]:.6g}. "
            "Raise `gamma` or `q`, or lower `mean`."
        )


def log_suspect_shares(n: Network, settings: Settings) -> None:
    """Above 1, or above the sum of a row of `g`, `gamma` and `q` limit nothing."""
    factors = pd.Index(factor_names(n, settings))
    shares: Settings = {key: settings[key] for key in ("gamma", "q") if key in settings}
    for key in settings.keys() & {"deviation", "generator_deviation"}:
        shares[key] = [*settings[key].values()]
    largest = {key: values.largest(stored) for key, stored in shares.items()}
    if (given := settings.get("functions")) is not None:
        reach = np.abs(np.array([*given["g"].values()])).sum(axis=0)
        beyond = {"gamma": np.array(given["gamma"]) + np.minimum(given["q"], 0), "q": given["q"]}
        largest |= {key: _ratio(np.array(x), reach, 0.0).max() for key, x in beyond.items()}
    for key in sorted(key for key, value in largest.items() if value > 1):
        whole = "the forecast" if key.endswith("deviation") else "the largest deviation"
        problem = f"`{key}` is more than all of {whole}. It is a share: for 40 %, give 0.4."
        caution("The uncertainty of", factors, problem)


def _ratio(above: np.ndarray, below: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(above, below, out=np.full(below.shape, otherwise), where=below > 0)


def _deviation(
    settings: Settings, side: str, of_loads: list[str], of_generators: list[str], labels: list[str]
) -> np.ndarray:
    own = "generator_deviation" if "generator_deviation" in settings else "deviation"
    parts = (("deviation", of_loads), (own, of_generators))
    return np.hstack(
        [values.decode(settings[key][side], names, labels, key) for key, names in parts]
    )


def _functions(
    settings: Settings, factors: list[str], labels: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`g`, and `q` and `gamma` by snapshot. A factor that `g` lacks has only support and mean."""
    if "functions" not in settings:
        q, gamma = (values.decode(settings[key], factors, labels, key) for key in ("q", "gamma"))
        return np.eye(len(factors)), q, gamma
    given = settings["functions"]
    if gone := [factor for factor in given["g"] if factor not in factors]:
        raise InputError(
            f"`g` names {name_list(gone)}, which is no longer a factor. Call set_uncertainty again."
        )
    rows = len(given["q"])
    g = np.array([given["g"].get(factor, [0.0] * rows) for factor in factors], dtype=float)
    q, gamma = (np.tile(given[key], (len(labels), 1)) for key in ("q", "gamma"))
    return g.reshape(len(factors), rows).T, q, gamma


def _ordered(group: pd.Series, settings: Settings) -> list[str]:
    return list(group) if settings["by"] == "load" else sorted(set(group))


def _groups(n: Network, settings: Settings) -> tuple[pd.Series, pd.Series]:
    """The factor of each uncertain load, and of each uncertain generator."""
    by = settings["by"]
    loads = hourly.uncertain_loads(n, settings["loads"])
    generators = hourly.uncertain_generators(n, settings["generators"])
    if by == "load":
        of_load, of_output = list(loads), list(generators)
    elif by == "carrier":
        of_load = list(lookup.load_carriers(n)[loads])
        refuse("Load", pd.Series(of_load, loads).isna(), "`bus` is not a bus. Add the bus first.")
        of_output = [name or "generator" for name in n.c.generators.static.carrier[generators]]
    else:
        of_load, of_output = _zones(n, "Load", loads, by), _zones(n, "Generator", generators, by)
    of_output = [name + OUTPUT for name in of_output]
    if shared := set(of_load) & set(of_output):
        raise InputError(f"Loads and generators both form {name_list(shared)}. Rename one group.")
    return pd.Series(of_load, loads, dtype=object), pd.Series(of_output, generators, dtype=object)


def _zones(n: Network, component: str, names: pd.Index, column: str) -> list[str]:
    c = n.c[component]
    if names.empty:
        return []
    if not isinstance(column, str) or column not in c.static:
        raise InputError(
            f"`by` is {column!r}, which is not a column of n.{c.list_name}. "
            "Give 'carrier', 'load', or the name of a column of zones."
        )
    zones = [_zone_name(zone) for zone in c.static.loc[names, column]]
    refuse(component, pd.Series(zones, names) == "", f"`{column}` is blank. Give each a zone.")
    return zones


def _zone_name(zone: Any) -> str:
    """A numbered zone keeps its name when a blank or a CSV file turns 1 into 1.0."""
    if pd.isna(zone):
        return ""
    return str(int(zone)) if isinstance(zone, float) and zone.is_integer() else str(zone).strip()
