"""Builds and solves a MODFLOW 6 model with FloPy, in metres and days.

A landfill lies on a sand. Below that are a clay with a sandy window, and an aquifer with a supply
well. A river drains the top layer. The rain that falls on the landfill is leachate for the first
ten of forty years.

usage: landfill.py FOLDER
"""

import sys
from pathlib import Path
from typing import Any

import flopy
import numpy as np
from scipy.ndimage import gaussian_filter

mf6 = flopy.mf6
LAYERS, ROWS, COLUMNS, WIDTH = 6, 20, 40, 40.0
PERIODS, PERIOD = 4, 3650.0
# The cells' centres. Rows count from the north.
X, Y = np.meshgrid(WIDTH * (np.arange(COLUMNS) + 0.5), WIDTH * (np.arange(ROWS)[::-1] + 0.5))


def grid() -> dict[str, Any]:
    land = 50 - 0.008 * X + 2 * np.sin(X / 170) * np.cos(Y / 210)
    thickening = 1 + np.sin(X / 260 + 1) * np.sin(Y / 190) / 4
    bottoms = [land - depth * thickening for depth in (6, 10, 12, 17, 22, 27)]
    counts = {"nlay": LAYERS, "nrow": ROWS, "ncol": COLUMNS}
    return {**counts, "delr": WIDTH, "delc": WIDTH, "top": land, "botm": bottoms}


def conductivity() -> Any:
    """Log-normal about each layer's own."""
    white = np.random.default_rng(7).normal(size=(LAYERS, ROWS, COLUMNS))
    logarithms = gaussian_filter(white, sigma=(0.5, 2, 3))
    k = np.exp(logarithms / logarithms.std())
    k *= np.reshape([10, 10, 0.001, 20, 20, 20], (LAYERS, 1, 1))
    k[2, 8:12, 15:18] = 2
    return k


def solve(folder: Path) -> None:
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=PERIODS, perioddata=PERIODS * [(PERIOD, 1, 1)])
    limits = {"outer_maximum": 200, "inner_maximum": 500, "rcloserecord": 1e-7}
    mf6.ModflowIms(simulation, outer_dvclose=1e-7, inner_dvclose=1e-9, **limits)
    # polder needs save_flows, and the budget saved.
    flow = mf6.ModflowGwf(simulation, modelname="flow", save_flows=True)
    saved = [("BUDGET", "ALL"), ("HEAD", "ALL")]
    mf6.ModflowGwfoc(
        flow, budget_filerecord="flow.bud", head_filerecord="flow.hds", saverecord=saved
    )
    mf6.ModflowGwfdis(flow, **grid())
    mf6.ModflowGwfic(flow, strt=46)
    k = conductivity()
    mf6.ModflowGwfnpf(flow, k=k, k33=0.1 * k, save_specific_discharge=True, save_saturation=True)

    heads = [((layer, row, 0), 45.5) for layer in range(3, LAYERS) for row in range(ROWS)]
    mf6.ModflowGwfchd(flow, pname="west", stress_period_data=heads)
    reaches = [((0, row, 36), 38.0, 400.0, 36.0) for row in range(ROWS)]
    mf6.ModflowGwfriv(flow, pname="river", stress_period_data=reaches)
    screens = [((3, 9, 27), -200.0), ((4, 9, 27), -200.0)]
    mf6.ModflowGwfwel(flow, pname="pump", stress_period_data=screens)
    on_landfill = np.maximum(abs(X - 400), abs(Y - 400)) < 80
    leachate = {0: [np.where(on_landfill, 1.0, 0.0)], 1: [np.zeros_like(X)]}
    rain = dict.fromkeys(leachate, 5e-4)
    mf6.ModflowGwfrcha(flow, pname="rain", recharge=rain, auxiliary=["c"], aux=leachate)

    simulation.write_simulation(silent=True)
    if not simulation.run_simulation(silent=True)[0]:
        sys.exit(f"MODFLOW has failed; see {folder}/mfsim.lst")


if __name__ == "__main__":
    solve(Path(sys.argv[1]))
