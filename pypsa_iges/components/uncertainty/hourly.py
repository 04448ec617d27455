"""One snapshot's uncertainty, and what stated and fitted sets share in building it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.components import lookup
from pypsa_iges.components.checks import refuse
from pypsa_iges.components.editing import require_existing

OUTPUT = " output"
TOLERANCE = 1e-9


@dataclass(frozen=True)
class HourlyUncertainty:
    """The factors of one snapshot, and the MW that one unit of each adds.

    `loads` (extra load) and `generators` (extra available output) have a row for each component
    that moves in this snapshot and a column for each factor. There may be no factor at all.
    """

    ambiguity: AmbiguitySet
    loads: pd.DataFrame
    generators: pd.DataFrame
    follows_forecast: bool


def assemble(
    ambiguity: AmbiguitySet,
    loads: tuple[pd.Index, np.ndarray],
    generators: tuple[pd.Index, np.ndarray],
    follows_forecast: bool,
) -> HourlyUncertainty:
    """Label the loadings, without the factors and components that cannot matter."""
    varies = (ambiguity.lower != 0) | (ambiguity.upper != 0)
    keep = varies & (loads[1].any(axis=0) | generators[1].any(axis=0))
    # A factor that moves nothing still restricts those with which it shares a function.
    joins = (ambiguity.g != 0) & varies
    while (joined := joins[joins[:, keep].any(axis=1)].any(axis=0) & ~keep).any():
        keep |= joined
    if not keep.all():
        ambiguity = ambiguity.only(keep)
    factors = pd.Index(ambiguity.factors, name="factor", dtype=object)

    def table(names: pd.Index, loading: np.ndarray) -> pd.DataFrame:
        moves = loading[:, keep].any(axis=1)
        return pd.DataFrame(loading[moves][:, keep], names[moves], factors)

    return HourlyUncertainty(ambiguity, table(*loads), table(*generators), follows_forecast)


def uncertain_loads(n: Network, given: lookup.Names | None) -> pd.Index:
    """The active ones of these loads, or of all that draw energy."""
    names = lookup.as_names(lookup.energy_loads(n) if given is None else given)
    require_existing(n, "Load", names)
    return names[names.isin(lookup.active(n, "Load"))]


def load_forecast(n: Network, loads: pd.Index, snapshots: pd.Index) -> np.ndarray:
    """MW by snapshot and load."""
    forecast = lookup.forecast(n, loads, snapshots).astype(float)
    refuse("Load", ~np.isfinite(forecast), "`p_set` is NaN or infinite. Fill in the forecast.")
    return forecast.to_numpy()


def uncertain_generators(n: Network, given: lookup.Names) -> pd.Index:
    """The active ones of these generators. Each must be free to fall to any lower output."""
    names = lookup.as_names(given)
    if names.empty:
        return names
    require_existing(n, "Generator", names)
    names = names[names.isin(lookup.active(n, "Generator"))]
    table = n.c.generators.static.loc[names]
    needs = "an uncertain output must be free to fall to 0."
    ours = names[~names.isin(lookup.plants(n))]
    refuse("Generator", ours, "it stands for response, shedding or fuel. Name a wind or solar one.")
    refuse("Generator", table.committable, f"{needs} Set `committable` to False.")
    sized = table.p_nom_extendable
    refuse("Generator", sized, "an uncertain output needs a fixed `p_nom`. Fix it.")
    maintained = lookup.static(n, "Generator", "maintainable")[names] == 1
    refuse("Generator", maintained, "an uncertain output cannot be `maintainable`. Reset it.")
    refuse("Generator", table["sign"] != 1, "an uncertain output needs a `sign` of 1. Set it.")
    refuse("Generator", table.e_sum_min > 0, f"{needs} Remove `e_sum_min`.")
    must_run = lookup.series(n, "Generator", "p_min_pu", names) > 0
    refuse("Generator", must_run, f"{needs} Set `p_min_pu` to 0.")
    pinned = lookup.series(n, "Generator", "p_set", names).notna()
    refuse("Generator", pinned, f"{needs} Move the forecast from `p_set` to `p_max_pu`.")
    return names


def output_room(n: Network, names: pd.Index, snapshots: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """The available MW by snapshot and generator, and the MW from there up to `p_nom`."""
    p_nom = n.c.generators.static.p_nom[names].astype(float)
    available = lookup.series(n, "Generator", "p_max_pu", names, snapshots) * p_nom
    wrong = ~np.isfinite(available) | (available < 0)
    refuse("Generator", wrong, "`p_max_pu` times `p_nom` is NaN, infinite or negative. Correct it.")
    return available.to_numpy(), np.maximum(p_nom.to_numpy() - available.to_numpy(), 0)
