"""The uncertainty of a network: kept in `n.meta`, and resolved against the forecast when needed."""

from typing import Any

import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta
from pypsa_iges.components.lookup import Names, as_names
from pypsa_iges.components.uncertainty import fitted, stated, values
from pypsa_iges.components.uncertainty.hourly import HourlyUncertainty
from pypsa_iges.errors import InputError

__all__ = [
    "HourlyUncertainty",
    "clear_uncertainty",
    "has_uncertainty",
    "hourly_uncertainty",
    "log_suspect_shares",
    "restate_uncertainty",
    "set_uncertainty",
]

_RESOLVERS = {"stated": stated.resolve, "fitted": fitted.resolve}


def set_uncertainty(
    n: Network,
    deviation: Any,
    gamma: Any,
    mean: Any = 0,
    by: str = "carrier",
    *,
    g: Any = None,
    q: Any = 0,
    loads: Names | None = None,
    generators: Names | None = None,
    generator_deviation: Any = None,
) -> None:
    """State how far loads, and wind or solar output, may stray from their forecast in each hour.

    Loads that move together form a factor: `by` is `"carrier"`, `"load"` or a column of `n.loads`.
    `deviation` is a share of the forecast, or `(down, up)`. The factor's `mean`, and `gamma`, the
    most that it exceeds the cut-off `q` on average, are shares of the largest deviation. Each is a
    number, a Series by snapshot, a mapping by factor, or a table by snapshot and factor.

    With `g` (a row for each function, a column for each factor) the limits are
    `E[max(g xi - q, 0)] <= gamma`, with `q` and `gamma` for each row.

    The uncertain `loads` are by default all that draw energy, and so not those of CO2. The
    available output of `generators` strays by `generator_deviation` (by default `deviation`), in
    factors named `<group> output`. A second call replaces the first.
    """
    if generator_deviation is not None and generators is None:
        raise InputError("`generator_deviation` needs `generators`. Name the uncertain ones.")
    settings: dict[str, Any] = {
        "kind": "stated",
        "by": by,
        "loads": None if loads is None else list(as_names(loads)),
        "generators": [] if generators is None else list(as_names(generators)),
    }
    factors = stated.factor_names(n, settings)
    settings["deviation"] = values.encode_deviation(deviation, factors, "deviation")
    settings["mean"] = values.encode(mean, factors, "mean")
    if generator_deviation is not None:
        settings["generator_deviation"] = values.encode_deviation(
            generator_deviation, factors, "generator_deviation"
        )
    if g is None:
        settings["q"] = values.encode(q, factors, "q")
        settings["gamma"] = values.encode(gamma, factors, "gamma")
    else:
        settings["functions"] = values.encode_functions(g, q, gamma, factors)
    store(n, settings)
    log_suspect_shares(n)


def restate_uncertainty(n: Network, argument: str, value: Any) -> bool:
    """Change one share of a stated uncertainty. False if the network has no such share."""
    settings = meta.read(n, "uncertainty") or {}
    shares = ("deviation", "generator_deviation", "gamma", "mean", "q")
    if settings.get("kind") != "stated" or argument not in shares or argument not in settings:
        return False
    encode = values.encode_deviation if argument.endswith("deviation") else values.encode
    store(n, settings | {argument: encode(value, stated.factor_names(n, settings), argument)})
    return True


def log_suspect_shares(n: Network) -> None:
    """Warn of a stated share that is likely per cent or MW."""
    settings = meta.read(n, "uncertainty")
    if settings["kind"] == "stated":
        stated.log_suspect_shares(n, settings)


def store(n: Network, settings: dict[str, Any]) -> None:
    """Keep settings, once they have proved to give a sound set in every snapshot."""
    _RESOLVERS[settings["kind"]](n, settings, n.snapshots)
    meta.write(n, uncertainty=settings)


def clear_uncertainty(n: Network) -> None:
    """Forget the uncertainty, stated or fitted."""
    meta.write(n, uncertainty=None)


def has_uncertainty(n: Network) -> bool:
    """Whether an uncertainty is set."""
    return meta.read(n, "uncertainty") is not None


def hourly_uncertainty(n: Network, snapshots: pd.Index | None = None) -> list[HourlyUncertainty]:
    """The ambiguity set of each snapshot, for the network as it is now."""
    settings = meta.read(n, "uncertainty")
    if settings is None:
        raise InputError(
            "The network has no uncertainty. Call set_uncertainty or fit_uncertainty first, "
            "or solve with iges_deterministic."
        )
    snapshots = n.snapshots if snapshots is None else snapshots
    if not isinstance(snapshots, pd.Index):
        snapshots = pd.Index(snapshots)
    return _RESOLVERS[settings["kind"]](n, settings, snapshots)
