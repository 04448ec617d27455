"""What one solve takes over from the snapshots that were solved before it."""

import traceback
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_iges.components import lookup, meta, pieces
from pypsa_iges.components.pieces import STATES, Record
from pypsa_iges.components.zones import gas_systems
from pypsa_iges.errors import NotSolvedError

_CYCLIC = {"Store": "e_cyclic", "StorageUnit": "cyclic_state_of_charge"}


class Books:
    """A solve continues the schedule if that holds the snapshot before it.

    It replans if its snapshots are part of an earlier solve's, which are then its `horizon`. Only
    then do later snapshots stand. `before` and `after` are the snapshots that stand, and `kept`
    their records.

    A `replay` is a model of the stored schedule itself, with all its pieces.
    """

    def __init__(self, n: Network, snapshots: pd.Index, replay: bool = False) -> None:
        self.n, self.snapshots, self._window = n, snapshots, _rolling_window()
        every, own = pieces.labels(n.snapshots), pieces.labels(snapshots)
        self._first, at = own[0], n.snapshots.get_indexer(snapshots)
        self._previous = n.snapshots[: at[0]][-1:]
        known = _standing(n, set(every))
        self._last = known[-1] if known else {}
        self.replayed = known if replay and len(known) > 1 else []
        owner = {label: piece for piece in known for label in piece["kept"]}
        earlier = every[: at[0]] if at[0] and every[at[0] - 1] in owner else []
        later, self.horizon = [], own
        replaced = owner.get(own[0]) or (owner[earlier[-1]] if earlier else None)
        may_replan = self._window is None and not replay and (np.diff(at) == 1).all()
        if replaced and may_replan and set(own) < set(pieces.horizon(replaced)):
            self.horizon, rest = pieces.horizon(replaced), every[at[-1] + 1 :]
            if rest and rest[0] in owner and pieces.horizon(owner[rest[0]]) == self.horizon:
                later = rest
        stands = owner.keys() & {*earlier, *later}
        self.kept = _trimmed(known, stands)
        if self.kept and "books" not in self._last:
            self._refuse_without_books()
            self.kept, stands, self.horizon = [], set(), own
        standing, position = np.array([x in stands for x in every]), np.arange(len(every))
        self.before = n.snapshots[standing & (position < at[0])]
        self.after = n.snapshots[standing & (position > at[-1])]
        self._given = {component: self._find_given(component) for component in STATES}

    def leading(self) -> list[Record]:
        """The records of the snapshots `before`."""
        return _trimmed(self.kept, set(pieces.labels(self.before)))

    def names(self, component: str) -> pd.Index:
        """Those that store energy."""
        if component == "Bus":
            return lookup.node_linepack(self.n).index
        return lookup.storage(self.n)[component]

    def cyclic(self, component: str) -> pd.Series:
        """Flags for the stores that must end the schedule as they began it."""
        return self.n.c[component].static[_CYCLIC[component]][self.names(component)].astype(bool)

    def given(self, component: str) -> pd.Series:
        """The state that the user has given for this solve's start, or NaN."""
        return self._given[component]

    def start(self, component: str) -> pd.Series:
        """The state before this solve's first snapshot; NaN where this solve is cyclic."""
        return self.given(component).fillna(self._carried(component))

    def opening(self, component: str) -> pd.Series:
        """The same before the schedule's first snapshot."""
        start = self.start(component)
        return self._opened(component).fillna(start) if len(self.before) else start

    def settled(self) -> pd.Series:
        """MWh before the schedule's first snapshot in each pipe that was shut then, or NaN."""
        last = self._last if self.kept or self.replayed else {}
        return pieces.noted(last, "opening", "Link", lookup.pipe_linepack(self.n).index)

    def planned(self, component: str, column: str, names: pd.Index, when: pd.Index) -> pd.DataFrame:
        """A result of the earlier solves."""
        return lookup.result(self.n, component, column, names, when)

    def used(self) -> pd.Series:
        """The ledger's sums over the rest of this solve's horizon."""
        same = [piece for piece in self.kept if pieces.horizon(piece) == self.horizon]
        return pieces.ledger(same).sum() if same else pd.Series(dtype=float)

    def as_json(self, ends: dict[str, pd.Series]) -> Record:
        """For later solves. `ends` are the states after this solve's last snapshot."""
        found: Record = {"initial": {}, "given": {}, "opening": {}, "since": {}}
        for component in STATES:
            names = self.names(component)
            states = {
                "initial": pieces.initial(self.n, component, names),
                "given": self.given(component),
                "opening": self.opening(component).fillna(ends[component]),
                "since": self._since(component),
            }
            for key, values in states.items():
                found[key][component] = values.dropna().to_dict()
        return found | {"horizon": self.horizon}

    def _since(self, component: str) -> pd.Series:
        """The snapshot whose start each `*_initial` describes: the first that it was used for."""
        names = self.names(component)
        now = pieces.initial(self.n, component, names)
        changed = now.notna() & ~np.isclose(
            now, pieces.noted(self._last, "initial", component, names), 1e-9, 1e-9
        )
        if component == "Bus":  # the pressures of a grid belong to one moment
            changed = changed.groupby(gas_systems(self.n)[names]).transform("any").astype(bool)
        elif self._window:  # PyPSA has just written the levels
            changed[:] = True
        since = self._last.get("books", {}).get("since", {}).get(component, {})
        return pd.Series(since, dtype=object).reindex(names).mask(changed).fillna(self._first)

    def _find_given(self, component: str) -> pd.Series:
        names = self.names(component)
        if self.replayed:
            states = pieces.given_states(self.n, self.replayed, component, names)
            return states.loc[self.snapshots[0]]
        measured = f"{STATES[component]}_measured"
        measured_now = lookup.series(self.n, component, measured, names, self.snapshots[:1]).iloc[0]
        # A cyclic store has no initial level, so one that is given mid-way can only be measured.
        fresh, applies = self._carried(component).isna(), self._since(component) == self._first
        if component != "Bus":
            cyclic, midway = self.cyclic(component), len(self.before) > 0 and not self._window
            fresh, applies = fresh & ~cyclic, applies & (~cyclic | midway)
        return measured_now.fillna(pieces.initial(self.n, component, names).where(fresh | applies))

    def _carried(self, component: str) -> pd.Series:
        names = self.names(component)
        if len(self.before) or (component == "Bus" and not (self.replayed or len(self.after))):
            # Pressures carry over from any solved snapshot.
            states = self.planned(component, STATES[component], names, self._previous).mean()
            return states.where(states > 0) if component == "Bus" else states
        return self._opened(component)

    def _opened(self, component: str) -> pd.Series:
        last = self._last if self.kept or self.replayed else {}
        return pieces.noted(last, "opening", component, self.names(component))

    def _refuse_without_books(self) -> None:
        if len(lookup.responders(self.n)) or any(len(self.names(each)) for each in STATES):
            raise NotSolvedError(
                "The stored schedule is from an earlier release, which did not note what its "
                "linepack, storage and response began with. Solve it again from its first "
                "snapshot, and then this part."
            )


def _trimmed(known: list[Record], labels: set[str]) -> list[Record]:
    trimmed = (x | {"kept": [each for each in x["kept"] if each in labels]} for x in known)
    return [piece for piece in trimmed if piece["kept"]]


def _standing(n: Network, snapshots: set[str]) -> list[Record]:
    """None stand after a solve without our hook, or if their snapshots are gone."""
    known, last = pieces.records(n), meta.read(n, "result")
    figures: dict[str, Any] = last["summary"] if last else {}
    ours = figures.get("mga_objective", figures.get("objective", np.nan))
    overwritten = n.is_solved and not np.isclose(n.objective, ours, 1e-9, 1e-9)
    return [] if overwritten or not all(snapshots.issuperset(x["kept"]) for x in known) else known


def _rolling_window() -> int | None:
    """The window's number, if PyPSA's rolling horizon is calling. It will solve the rest anew."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "optimize_with_rolling_horizon" and "sns" in frame.f_locals:
            return frame.f_locals["i"]
    return None
