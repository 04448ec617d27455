"""The course of both bounds, in the form that `n.meta` keeps."""

from typing import Any

import numpy as np

from pypsa_iges.algorithms.outcome import Progress

MOST_ROWS = 200


def as_json(history: list[Progress]) -> dict[str, list[Any]]:
    """A list for each column. JSON has no infinity, so a bound that is not known yet is None."""
    rows = _thinned(sorted(history, key=lambda row: row.seconds))  # several threads append
    return {
        "seconds": [round(row.seconds, 3) for row in rows],
        "phase": [row.phase for row in rows],
        "bound": [finite(row.bound) for row in rows],
        "objective": [finite(row.objective) for row in rows],
    }


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _thinned(rows: list[Progress]) -> list[Progress]:
    """The first row and the last, then those where a bound moves, then others, evenly spread."""
    if len(rows) <= MOST_ROWS:
        return rows
    bounds = np.array([(row.bound, row.objective) for row in rows])
    moves = (bounds[1:-1] != bounds[:-2]).any(axis=1)
    kept = [0, len(rows) - 1]
    for among in (np.flatnonzero(moves) + 1, np.flatnonzero(~moves) + 1):
        count = min(len(among), MOST_ROWS - len(kept))
        kept += among[np.linspace(0, len(among) - 1, count).round().astype(int)].tolist()
    return [rows[at] for at in sorted(kept)]
