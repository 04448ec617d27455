"""The interactive picture of an out-of-sample evaluation."""

from itertools import cycle

import numpy as np
import plotly.graph_objects as go
from matplotlib.colors import to_hex

from pypsa_iges.iplot import canvas
from pypsa_iges.plot.canvas import INK
from pypsa_iges.plot.supply import PALETTE
from pypsa_iges.results.out_of_sample import Evaluations, by_name, costed, evaluation_figures
from pypsa_iges.results.text import fixed


def replay_costs(replay: Evaluations, promised: float | None = None) -> go.Figure:
    """Cost and energy shed out of sample, each sorted from the best sample to the worst.

    `replay` is a result of `evaluate`, or several by name. `promised` draws a line at a mean cost.
    A robust objective makes no promise for the cost of redispatch, which the samples include.
    """
    tables = by_name(replay)
    figure, (cost, shed) = canvas.panels([240, 160])
    for (name, table), colour in zip(tables.items(), cycle(PALETTE)):
        samples, label = costed(table), canvas.text(name)
        if len(samples):
            label += f"<br>mean {fixed(evaluation_figures(table)['mean_cost'], 0)}"
        if missing := len(table) - len(samples):
            label += f"<br>{missing:,} of {len(table):,} have no cost"
        line = {"color": to_hex(colour), "shape": "vh"}
        for panel, column, unit in ((cost, "total_cost", ""), (shed, "energy_shed", " MWh")):
            ranked = np.sort(canvas.values(samples[column]))
            ranked = np.append(ranked[:1], ranked)
            curve = go.Scatter(x=np.linspace(0, 100, len(ranked)), y=ranked, mode="lines")
            hover = f"%{{x:.0f}} % of the samples: at most %{{y:,.2f}}{unit}<extra></extra>"
            look = {"name": label, "legendgroup": label, "showlegend": panel is cost}
            panel.add(curve.update(look, line=line, hovertemplate=hover))
    if promised is not None:
        line, name = {"color": INK, "dash": "dash"}, f"promised mean<br>{fixed(promised, 0)}"
        cost.add(go.Scatter(x=[0, 100], y=[promised] * 2, mode="lines", line=line, name=name))
    # Solver noise must not look like a spread in cost, or like shedding.
    lowest = min((x for trace in figure.select_traces({"yaxis": "y"}) for x in trace.y), default=0)
    around = [lowest - 1e-4 * abs(lowest), lowest + 1e-4 * abs(lowest)]
    cost.dress("Total cost", "cost", autorangeoptions={"include": around})
    shed.dress("Energy shed", "MWh", autorangeoptions={"include": [-0.003, 0.1]})
    cost.x_axis(range=[0, 100], ticksuffix=" %")
    shed.x_axis(matches="x", ticksuffix=" %", title_text="samples at or below")
    return figure
