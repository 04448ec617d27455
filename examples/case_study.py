"""Schedule a PyPSA case folder robustly, with demand response, and check the result.

python examples/case_study.py FOLDER [--deviation 0.05] [--output result.nc]
"""

import argparse
import logging
import time

import pypsa_iges as iges


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--deviation", type=float, default=0.05, help="share of each forecast")
    parser.add_argument("--output", help="a netCDF file for the solved network")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR, format="%(message)s", force=True)
    logging.getLogger("pypsa_iges").setLevel(logging.INFO)

    n = iges.read_network(arguments.folder)
    iges.examples.add_study(n, response=True, deviation=arguments.deviation)
    start = time.perf_counter()
    status, condition = n.optimize(extra_functionality=iges.iges_dro)
    print(f"\n{status}, {condition}, in {time.perf_counter() - start:.1f} s")
    if status != "ok":
        raise SystemExit(1)

    print(iges.summary(n).to_string(float_format="{:,.6f}".format))
    violations, prices = iges.validate(n), n.buses_t.marginal_price
    print(f"\nViolations: {len(violations)}")
    print(f"Buses with a price in every hour: {prices.notna().all().sum()} of {len(n.buses)}")
    by_carrier = prices.melt().groupby(prices.melt()["name"].map(n.buses.carrier).rename("carrier"))
    print(by_carrier["value"].agg(["min", "mean", "max"]).round(2))
    if arguments.output:
        n.export_to_netcdf(arguments.output)
    if len(violations):
        raise SystemExit(violations.to_string())


if __name__ == "__main__":
    main()
