"""The picture of replayed schedules."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_iges.errors import InputError, name_list
from pypsa_iges.results.plot import canvas

Replays: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
COLUMNS = ("total_cost", "energy_shed")
NO_SHEDDING = 1e-4  # MWh; less is solver noise


def named_replays(replay: Replays) -> dict[str, pd.DataFrame]:
    """One or several results of `evaluate`, checked and by name."""
    tables = dict(replay) if isinstance(replay, Mapping) else {"this schedule": replay}
    if not tables or not all(
        isinstance(table, pd.DataFrame) and len(table) and set(COLUMNS) <= set(table.columns)
        for table in tables.values()
    ):
        raise InputError(
            f"`replay` needs a row for each sample and the columns {name_list(COLUMNS)}. "
            "Give the table that evaluate returns, or a mapping of such tables by name."
        )
    return tables


def costed(table: pd.DataFrame) -> pd.DataFrame:
    """The samples that have a cost."""
    return table[np.isfinite(table["total_cost"].astype(float))]


def unbalanced(table: pd.DataFrame) -> int:
    """How many samples failed: they have no cost, or a status other than "ok"."""
    fine = costed(table)
    return len(table) - int((fine["status"] == "ok").sum() if "status" in fine else len(fine))


def replay_costs(replay: Replays, promised: float | None = None) -> Figure:
    """Cost and energy shed of replayed samples, each sorted from the best sample to the worst.

    `replay` is a result of `evaluate`, or several by name. `promised` draws a line at a mean cost,
    such as the robust objective.
    """
    tables = named_replays(replay)
    figure = canvas.new_figure(3.6 + 0.2 * len(tables))
    cost, shed = figure.subplots(1, 2)
    for i, (name, table) in enumerate(tables.items()):
        samples = costed(table)
        facts = [f"{len(table):,} samples"]
        if len(samples):
            facts.append(f"mean cost {samples['total_cost'].mean():,.1f}")
        if failed := unbalanced(table):
            facts.append(f"{failed:,} not balanced, {len(table) - len(samples):,} not drawn")
        text = f"{canvas.label(name)}: {', '.join(facts)}"
        _draw_sorted(cost, samples["total_cost"], f"C{i}", text)
        _draw_sorted(shed, samples["energy_shed"], f"C{i}")
    if promised is not None:
        cost.axhline(
            promised, color=canvas.INK, lw=1, ls="--", label=f"promised mean {promised:,.1f}"
        )
    for ax, title, unit in ((cost, "Total cost", "cost"), (shed, "Energy shed", "MWh")):
        canvas.dress(ax, title, unit, "% of samples at or below")
        ax.set_xlim(0, 100)
        ax.yaxis.set_major_formatter(canvas.plain_numbers())
        ax.grid(lw=0.4, alpha=0.5)
    # Solver noise must not look like shedding, or like a spread in cost.
    top = max(shed.get_ylim()[1], 0.1)
    shed.set_ylim(-0.03 * top, top)
    low, high = cost.get_ylim()
    if high - low < (least := 1e-4 * abs(high)):
        cost.set_ylim(low - least, high + least)
    figure.legend(loc="outside lower center", fontsize=8, frameon=False)
    return figure


def _draw_sorted(ax: Axes, values: pd.Series, colour: str, name: str | None = None) -> None:
    if values.empty:
        ax.plot([], [], color=colour, label=name)
        return
    edges = np.linspace(0, 100, len(values) + 1)
    ax.stairs(np.sort(values.to_numpy(float)), edges, baseline=None, color=colour, lw=2, label=name)
