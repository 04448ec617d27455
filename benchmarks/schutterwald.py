"""The gas grid of Schutterwald, 2,559 junctions: our import and solve beside pipeflow."""

import logging
from time import perf_counter, process_time

import pandapipes
import pandapipes.networks

import pypsa_iges as iges

STEPS = ("import", "solve", "pipeflow")
HHV = 52.6  # MJ/kg, H-gas; the fluid stored in the net has no heating value


def timed(function, *arguments, **keywords):
    """The result, and the seconds on the clock and on the processor."""
    clock, processor = perf_counter(), process_time()
    result = function(*arguments, **keywords)
    return result, (perf_counter() - clock, process_time() - processor)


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
    times = dict(zip(STEPS, (importing, solving, pipeflow), strict=True))
    return {
        "junctions": len(n.buses),
        **{f"{step}_seconds": clock for step, (clock, _) in times.items()},
        **{f"{step}_cpu_seconds": processor for step, (_, processor) in times.items()},
        "error_bar": float(error),
        "error_share_of_drop": float(error / (theirs.max() - theirs.min())),
    }


def main():
    logging.disable(logging.WARNING)
    found = measure()
    print(f"{found['junctions']} junctions")
    print(" " * 10 + "".join(f"{step:>10}" for step in STEPS))
    for label, key in (("clock", "seconds"), ("processor", "cpu_seconds")):
        print(f"{label:<10}" + "".join(f"{found[f'{step}_{key}']:>8.2f} s" for step in STEPS))
    error = f"{found['error_bar']:.1e} bar, {found['error_share_of_drop']:.4%} of the drop"
    print(f"Largest pressure error: {error}")


if __name__ == "__main__":
    main()
