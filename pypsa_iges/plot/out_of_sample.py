"""The picture of an out-of-sample evaluation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_iges.plot import canvas
from pypsa_iges.plot.canvas import INK
from pypsa_iges.results.out_of_sample import Evaluations, by_name, costed, evaluation_figures


def replay_costs(replay: Evaluations, promised: float | None = None) -> Figure:
    """Cost and energy shed out of sample, each sorted from the best sample to the worst.

    `replay` is a result of `evaluate`, or several by name. `promised` draws a line at a mean cost.
    A robust objective makes no promise for the cost of redispatch, which the samples include.
    """
    tables = by_name(replay)
    figure = canvas.new_figure(3.6 + 0.2 * len(tables))
    cost, shed = figure.subplots(1, 2)
    for i, (name, table) in enumerate(tables.items()):
        samples, figures = costed(table), evaluation_figures(table)
        facts = [f"{len(table):,} samples"]
        if len(samples):
            facts.append(f"mean cost {figures['mean_cost']:,.1f}")
        if abs(fuel := figures["mean_redispatch_cost"]) >= 0.05:
            facts.append(f"of which redispatch {fuel:,.1f}")
        if failed := figures["samples_not_balanced"]:
            facts.append(f"{failed:,} not balanced, {len(table) - len(samples):,} not drawn")
        text = f"{canvas.label(name)}: {', '.join(facts)}"
        _draw_sorted(cost, samples["total_cost"], f"C{i}", text)
        _draw_sorted(shed, samples["energy_shed"], f"C{i}")
    if promised is not None:
        cost.axhline(promised, color=INK, lw=1, ls="--", label=f"promised mean {promised:,.1f}")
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
