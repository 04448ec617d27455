"""The schedule's own affine rule, as one linear map from a day's errors to its dispatch."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pypsa import Network
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pypsa_iges.ambiguity.sets import AmbiguitySet
from pypsa_iges.ambiguity.support import Support
from pypsa_iges.components import lookup, meta
from pypsa_iges.components.uncertainty import hourly_uncertainty
from pypsa_iges.errors import UnsupportedError
from pypsa_iges.formulation import storage, uncertain_rhs
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pooling import DEPARTURE
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.lp.program import picker, resized, scaled
from pypsa_iges.plugin.rule_tables import term_names
from pypsa_iges.results.explain import affine_rule
from pypsa_iges.results.summary import stored_result


@dataclass(frozen=True)
class Rule:
    """The columns are `weights` times the terms: 1, and each snapshot's factors and excesses.

    `readers` turn a snapshot's errors into its factors. `snapshot` is that of each term.
    """

    weights: sparse.csr_array
    sets: list[AmbiguitySet]
    readers: list[np.ndarray]
    snapshot: np.ndarray

    def terms(self, errors: np.ndarray) -> np.ndarray:
        """At the point of the support that is nearest to these errors."""
        points = (
            each.lifted(np.clip(reader @ own, each.lower, each.upper))
            for reader, own, each in zip(self.readers, errors, self.sets, strict=True)
        )
        return np.concatenate([[1.0], *points])

    def over(self, columns: np.ndarray) -> "Rule":
        """Any columns beyond its own are slacks, which stay 0."""
        height = max(columns.max(initial=0) + 1, self.weights.shape[0])
        return replace(self, weights=resized(self.weights, height)[columns])

    def extent(self, among: np.ndarray) -> np.ndarray:
        """The least and the most that each column reaches. Those not flagged get their constant."""
        ends = np.tile(self.weights[:, [0]].toarray().ravel(), (2, 1))
        for t, each in enumerate(self.sets):
            slopes = self.weights[:, self.snapshot == t]
            if len(moved := np.flatnonzero(among & (np.diff(slopes.indptr) > 0))):
                support, slopes = Support(each), slopes[moved].toarray()
                ends[:, moved] += [-support.largest(-slopes), support.largest(slopes)]
        return ends


def read_rule(n: Network, m: Matrices, base: np.ndarray) -> Rule:
    """Over the model's columns. Those that it does not speak of stay at the base."""
    table, index, result = affine_rule(n), m.column_index, meta.read(n, "result")
    foresight, pools = result["options"]["foresight"], result.get("pools", [])
    pieces = stored_result(n)["pieces"]
    if len(pieces) > 1 and any(piece["options"]["foresight"] for piece in pieces):
        raise UnsupportedError(
            "A rule with `foresight` cannot be followed across pieces. Solve the horizon whole, "
            'or use redispatch="optimal".'
        )
    hours = hourly_uncertainty(n, m.snapshots)
    loading, count = uncertain_rhs.loading(m, hours), len(uncertain_rhs.sources(n))
    factors, excesses = np.array([[len(h.ambiguity.factors), len(h.ambiguity.q)] for h in hours]).T
    ends = np.r_[0, factors.cumsum()]
    readers = [
        np.linalg.pinv(loading[t * count : (t + 1) * count, ends[t] : ends[t + 1]].toarray())
        for t in range(len(hours))
    ]
    snapshot = np.r_[-1, np.repeat(np.arange(len(hours)), factors + excesses)]
    is_excess = np.r_[0, np.tile([0, 1], len(hours)).repeat(np.c_[factors, excesses].ravel())] > 0
    keys = pd.MultiIndex.from_arrays([m.snapshots[index.hour], index.family, index.name])
    # The table leaves out the rows that are 0 throughout.
    ruled = steered(n, m, pressures=True) | index.of("StorageUnit-spill") | keys.isin(table.index)
    width, size = len(base), len(snapshot)
    weights = picker(np.zeros(width, int), size, base * ~ruled)
    departures = sparse.csr_array((0, size))
    for k, names in enumerate(term_names(hours, m.snapshots, foresight, pools)):
        at = np.flatnonzero(ruled & (foresight | (index.hour == k)))
        wanted = [*keys[at], *((m.snapshots[k], DEPARTURE, pool) for pool in pools)]
        own = table.reindex(index=wanted, columns=names, fill_value=0.0).to_numpy(float)
        seen = foresight | (snapshot == k) | (snapshot < 0)
        first, last = (picker(np.flatnonzero(seen & x), size) for x in (~is_excess, is_excess))
        found = sparse.csr_array(own) @ sparse.vstack([first, departures, last], "csr")
        weights, departures = weights + picker(at, width).T @ found[: len(at)], found[len(at) :]
    weights = _with_levels(m, sparse.csr_array(weights), base)
    return Rule(weights, [hour.ambiguity for hour in hours], readers, snapshot)


def _with_levels(m: Matrices, weights: sparse.csr_array, base: np.ndarray) -> sparse.csr_array:
    """The rule leaves out some levels of storage. They all follow from its dispatch."""
    width, size = weights.shape
    for component, names in lookup.storage(m.n).items():
        if names.empty:
            continue
        levels = m.columns(f"{component}-{storage.LEVELS[component][0]}", names).ravel()
        balances = m.rows(storage.balances(m.assembly, component, names)).ravel()
        terms = (m.program.rows.matrix - m.closing)[balances]
        others = scaled(weights, ~np.isin(np.arange(width), levels))
        stored = terms @ (picker(np.zeros(width, int), size, base) - others)
        found = spsolve(terms[:, levels].tocsc(), stored.toarray()).reshape(len(levels), size)
        weights = sparse.csr_array(others + picker(levels, width).T @ sparse.csr_array(found))
    return weights


def steered(n: Network, m: Matrices, pressures: bool) -> np.ndarray:
    """Flags for what a rule sets: units, suppliers, storage and response. The grids do the rest."""
    index, name = m.column_index, pd.Index(m.column_index.name)
    gas_links = lookup.pipelines(n).union(lookup.compressors(n))
    found = index.of("StorageUnit-p_dispatch", "StorageUnit-p_store", "Process-p")
    found |= index.of("Store-p") & ~name.isin(lookup.linepack_stores(n))
    found |= index.of("Generator-p") & ~name.isin(lookup.fuel_generators(n))
    found |= index.of("Link-p") & ~name.isin(gas_links)
    return found | (index.of(PRESSURE) & name.isin(lookup.node_linepack(n).index) & pressures)
