"""MODFLOW 6's transport in the flow of examples/landfill.py, with the soonest settings found.

Those are the flow's own grid, 400 steps, UTVD with its limiter a step behind, and no XT3D.

usage: modflow_landfill.py FLOW FOLDER writes the model, for mf6 to run in FOLDER;
       modflow_landfill.py FLOW FOLDER --curves then prints `time,pump,river` rows.
"""

import os
import sys
from pathlib import Path

import flopy
import numpy as np

mf6 = flopy.mf6
STEPS_A_PERIOD = 100


def write(flow: Path, folder: Path) -> None:
    solved = mf6.MFSimulation.load(sim_ws=flow, load_only=["dis"], verbosity_level=0)
    periods = [(length, STEPS_A_PERIOD, 1) for length in solved.tdis.perioddata.array["perlen"]]
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=len(periods), perioddata=periods)
    inner = {"inner_dvclose": 1e-6, "inner_maximum": 200, "linear_acceleration": "bicgstab"}
    mf6.ModflowIms(simulation, outer_dvclose=1.0, rcloserecord=1.0, **inner)
    plume, grid = mf6.ModflowGwt(simulation, modelname="plume"), solved.get_model().dis
    keys = ["nlay", "nrow", "ncol", "delr", "delc", "top", "botm"]
    mf6.ModflowGwtdis(plume, nogrb=True, **{key: getattr(grid, key).array for key in keys})
    budget = os.path.relpath(flow / "flow.bud", folder)
    mf6.ModflowGwtfmi(plume, packagedata=[("GWFBUDGET", budget)])
    mf6.ModflowGwtssm(plume, sources=[("RAIN", "AUX", "c")])
    mf6.ModflowGwtic(plume, strt=0)
    mf6.ModflowGwtmst(plume, porosity=[0.25, 0.25, 0.4, 0.22, 0.22, 0.22])
    mf6.ModflowGwtadv(plume, scheme="utvd")
    mf6.ModflowGwtdsp(plume, alh=10, ath1=1, ath2=0.1, atv=0.1, xt3d_off=True)
    yearly = [("CONCENTRATION", "FREQUENCY", STEPS_A_PERIOD // 10)]
    mf6.ModflowGwtoc(plume, concentration_filerecord="plume.ucn", saverecord=yearly)
    simulation.write_simulation(silent=True)


def print_curves(flow: Path, folder: Path) -> None:
    budget = flopy.utils.CellBudgetFile(flow / "flow.bud", precision="double")
    saved = flopy.utils.HeadFile(folder / "plume.ucn", text="concentration")
    columns, fields = [saved.get_times()], saved.get_alldata()
    for package in ["PUMP", "RIVER"]:
        cells = budget.get_data(paknam2=package)[0]
        values = fields.reshape(len(fields), -1)[:, cells["node"] - 1]
        columns.append(np.average(values, axis=1, weights=np.minimum(cells["q"], 0)))
    np.savetxt(sys.stdout, np.transpose(columns), delimiter=",")


if __name__ == "__main__":
    (print_curves if sys.argv[3:] else write)(Path(sys.argv[1]), Path(sys.argv[2]))
