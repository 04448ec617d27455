"""The gas grid of Schutterwald, 2,559 junctions: our import and solve beside pipeflow."""

import logging
from time import perf_counter

import pandapipes
import pandapipes.networks

import pypsa_iges as iges

HHV = 52.6  # MJ/kg, H-gas; the fluid stored in the net has no heating value


def timed(function, *arguments, **keywords):
    start = perf_counter()
    return function(*arguments, **keywords), perf_counter() - start


def measure():
    """Seconds for each step, and our largest pressure error."""
    net = pandapipes.networks.schutterwald_gas()
    pandapipes.pipeflow(net)  # so that no timing includes a first call's imports
    _, pipeflow = timed(pandapipes.pipeflow, net)
    n, importing = timed(iges.from_pandapipes, net, hhv=HHV)
    (status, condition), solving = timed(
        n.optimize, extra_functionality=iges.iges_deterministic, log_to_console=False
    )
    if status != "ok":
        raise RuntimeError(f"The solve ended as {condition}.")
    ours = iges.units.absolute_to_gauge(n.buses_t.pressure.iloc[0], n.buses.height)
    theirs = net.res_junction.p_bar
    error = (ours - n.buses.source_index.map(theirs)).abs().max()
    return {
        "junctions": len(n.buses),
        "import_seconds": importing,
        "solve_seconds": solving,
        "pipeflow_seconds": pipeflow,
        "error_bar": float(error),
        "error_share_of_drop": float(error / (theirs.max() - theirs.min())),
    }


def main():
    logging.disable(logging.WARNING)
    found = measure()
    print(f"{'junctions':>10}{'import':>10}{'solve':>10}{'pipeflow':>10}  largest pressure error")
    times = "".join(
        f"{found[f'{step}_seconds']:>8.2f} s" for step in ("import", "solve", "pipeflow")
    )
    error = f"{found['error_bar']:.1e} bar, {found['error_share_of_drop']:.4%} of the drop"
    print(f"{found['junctions']:>10}{times}  {error}")


if __name__ == "__main__":
    main()
