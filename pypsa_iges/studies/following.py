"""Redispatch by the schedule's own affine rule."""

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta
from pypsa_iges.components.uncertainty import hourly_uncertainty
from pypsa_iges.formulation import uncertain_rhs
from pypsa_iges.formulation.matrices import Matrices
from pypsa_iges.formulation.pooling import DEPARTURE
from pypsa_iges.formulation.pressure import PRESSURE
from pypsa_iges.plugin.rule_tables import term_names
from pypsa_iges.results.explain import affine_rule
from pypsa_iges.studies.redispatch import Day, Redispatch

PLAY = 2e-5  # MW or bar, for the solver's round-off in the rule


class RuleFollower:
    """Units, suppliers, storage, linepack and response follow the rule; the grids do the rest.

    The rule is read at the point of its support nearest to the sample. What it does not cover
    shows as further shedding or as surplus.
    """

    def __init__(self, n: Network, m: Matrices, stage: Redispatch, copy_of: np.ndarray) -> None:
        rule, index = affine_rule(n), m.column_index
        self._hours = hourly_uncertainty(n, m.snapshots)
        loading, count = uncertain_rhs.loading(m, self._hours), len(uncertain_rhs.sources(n))
        ends = np.cumsum([0, *(len(hour.ambiguity.factors) for hour in self._hours)])
        self._readers = [
            np.linalg.pinv(loading[t * count : (t + 1) * count, ends[t] : ends[t + 1]].toarray())
            for t in range(len(self._hours))
        ]
        name = pd.Index(index.name)
        gas_links = lookup.pipelines(n).union(lookup.compressors(n))
        is_output = index.of("Generator-p")
        steered = index.of("StorageUnit-p_dispatch", "StorageUnit-p_store", "Store-p", "Process-p")
        steered &= ~(index.of("Store-p") & name.isin(lookup.linepack_stores(n)))
        steered |= is_output & ~name.isin(lookup.fuel_generators(n))
        steered |= index.of("Link-p") & ~name.isin(gas_links)
        # Under exact flow the pressures follow from the pipes, so no rule can set them.
        if stage.law is None:
            steered |= index.of(PRESSURE) & name.isin(lookup.node_linepack(n).index)
        at = np.flatnonzero(steered)
        keys = pd.MultiIndex.from_arrays(
            [m.snapshots[index.hour[at]], index.family[at], index.name[at]]
        )
        result = meta.read(n, "result")
        self._foresight, pools = result["options"]["foresight"], result.get("pools", [])
        self._period = index.hour[at] * (not self._foresight)
        self._weights = []  # for each period: of the steered columns, and then of the departures
        for k, terms in enumerate(term_names(self._hours, m.snapshots, self._foresight, pools)):
            wanted = [*keys[self._period == k], *((m.snapshots[k], DEPARTURE, x) for x in pools)]
            own = rule.reindex(pd.MultiIndex.from_tuples(wanted), fill_value=0.0)
            self._weights.append(own.reindex(columns=terms, fill_value=0.0).to_numpy())
        self._held = copy_of[at]
        self._limits = stage.program.lower[self._held], stage.program.upper[self._held]
        uncertain = {name for hour in self._hours for name in hour.generators.index}
        self._may_rise = (is_output & name.isin(lookup.shedders(n)))[at]
        self._may_fall = (is_output & name.isin([*uncertain, *lookup.shedders(n)]))[at]

    def day(self, errors: np.ndarray) -> Day:
        points = [
            np.clip(reader @ hour_errors, hour.ambiguity.lower, hour.ambiguity.upper)
            for reader, hour_errors, hour in zip(self._readers, errors, self._hours, strict=True)
        ]
        excesses = [hour.ambiguity.excess(xi) for hour, xi in zip(self._hours, points, strict=True)]
        if self._foresight:
            points, excesses = [np.concatenate(points)], [np.concatenate(excesses)]
        values, departures = np.zeros(len(self._held)), np.zeros(0)
        for k, weights in enumerate(self._weights):
            own, found = self._period == k, weights @ np.r_[1, points[k], departures, excesses[k]]
            values[own], departures = np.split(found, [own.sum()])
        lower = np.where(self._may_fall, -np.inf, values - PLAY)
        upper = np.where(self._may_rise, np.inf, values + PLAY)
        return Day(errors, self._held, lower.clip(*self._limits), upper.clip(*self._limits))
