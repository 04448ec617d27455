"""Isothermal flow through one pipe, in SI units, on a fine grid in space and time.

It shares nothing with the model: cells hold mass, their faces carry the flow that the Darcy law
gives, and SciPy's stiff integrator takes the steps.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array

CELLS = 100
HHV, NORMAL_DENSITY, COMPRESSIBILITY, TEMPERATURE = 52.2e6, 0.79, 0.9, 283.15  # natural gas
SOUND_SQUARED = COMPRESSIBILITY * 101325 / (NORMAL_DENSITY * 273.15) * TEMPERATURE


def simulate_pipe(length_km, diameter, inlet_bar, load_mw, hours=1.0, roughness=5e-5):
    """The outlet's bar at the end of each snapshot, and the inlet's mean MW, on the third day."""
    area, step = np.pi * diameter**2 / 4, length_km * 1e3 / CELLS
    friction = (2 * np.log10(diameter / roughness) + 1.14) ** -2
    resistance = friction * SOUND_SQUARED / (diameter * area**2)  # Pa^2 / m for (1 kg/s)^2
    distances = np.r_[step / 2, np.full(CELLS - 1, step)]

    def change(_, pressure, taken):
        drop = -np.diff(np.r_[inlet_bar * 1e5, pressure] ** 2) / (resistance * distances)
        flow = np.r_[np.sign(drop) * np.sqrt(np.abs(drop)), taken]
        return -np.diff(flow) * SOUND_SQUARED / (area * step)

    taken = np.asarray(load_mw) * 1e6 / HHV
    pressure = np.sqrt((inlet_bar * 1e5) ** 2 - resistance * taken.mean() ** 2 * distances.cumsum())
    pattern = diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(CELLS, CELLS))
    outlet, supply, seconds = [], [], 3600 * hours
    for flow in np.tile(taken, 3):
        after = solve_ivp(
            change, (0, seconds), pressure, "BDF", args=(flow,), rtol=1e-7, jac_sparsity=pattern
        ).y[:, -1]
        packed, pressure = (after - pressure).sum() * area * step / SOUND_SQUARED, after
        outlet.append(np.sqrt(after[-1] ** 2 - resistance * flow**2 * step / 2) / 1e5)
        supply.append((flow + packed / seconds) * HHV / 1e6)
    return np.array(outlet[-len(taken) :]), np.array(supply[-len(taken) :])
