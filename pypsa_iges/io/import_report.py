"""What each import converted, assumed and left out. It lives in `n.meta`, so it is saved too."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd
from pypsa import Network

from pypsa_iges.components import meta

logger = logging.getLogger(__name__)

CONVERTED, ASSUMED, LEFT_OUT = OUTCOMES = ("converted", "assumed", "left out")


class Note(NamedTuple):
    """One line of the report, on `elements` rows of one table of the source net."""

    net: str
    outcome: str
    table: str
    elements: int
    detail: str


def import_report(n: Network) -> pd.DataFrame:
    """What the imports into this network converted, assumed and left out; empty without any."""
    return pd.DataFrame(meta.read(n, "imports") or [], columns=list(Note._fields))


def record(n: Network, notes: Iterable[Note]) -> None:
    """Add one import's notes to the report, and log them: as a warning if it left anything out."""
    notes = sorted(notes, key=lambda note: OUTCOMES.index(note.outcome))
    meta.write(n, imports=[*(meta.read(n, "imports") or []), *(list(note) for note in notes)])
    lines = [
        f"  {note.outcome}: {note.net}.{note.table} ({note.elements}): {note.detail}"
        for note in notes
    ]
    level = logging.WARNING if notes[-1].outcome == LEFT_OUT else logging.INFO
    logger.log(level, "Import report, kept in import_report(n):\n%s", "\n".join(lines))
