"""From a pandapower grid and a pandapipes grid to a robust schedule with prices."""

import pandapipes.networks
import pandapower.networks

import pypsa_iges as iges

n = iges.from_pandapower(pandapower.networks.case9(), committable=True, segments=3)
gas = pandapipes.networks.gas_one_pipe1()
iges.from_pandapipes(gas, n, hhv=50, pressure_min=40, marginal_cost=9)

gas_bus = n.loads.bus[n.loads.source_table == "sink"].iloc[0]
iges.add_gas_unit(n, "turbine", gas_bus, "bus 5", p_nom=100, heat_rate=2, no_load_fuel=10)
iges.attach_profiles(n, {"electricity": [0.8, 1.3, 1.6], "gas": [0.9, 1.0, 1.1]}, unit="factor")
iges.add_load_shedding(n)
iges.set_uncertainty(n, deviation=0.05, gamma=0.4)

n.optimize(extra_functionality=iges.iges_dro, log_to_console=False)

print(iges.summary(n))
print(n.buses_t.marginal_price.T.round(2))
print(iges.simulate(n))
