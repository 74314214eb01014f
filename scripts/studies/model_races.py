"""Runs in the flows of OpenFOAM and MODFLOW 6, against those programs' own transport."""

import csv
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import h5py
import numpy as np
import openfoam_bend
from numpy.typing import NDArray
from scipy.spatial import KDTree

from launch import ROOT, Keys, command, header, row, summary_in

TURNS = 7
BEND = """flow = { file = "flow", at = "last" }
equation = { diffusivity = 1e-4, initial = 0 }
boundary.sides.inlet = 1
time.end = 20
"""
MIXING = {"boundary.sides.inlet": "y > 0", "time.end": "steady"}
LANDFILL = """flow.file = "flow"
equation.capacity = "if(layer <= 2, 0.25, if(layer == 3, 0.4, 0.22))"
equation.dispersivity = [10, 1, 0.1]
equation.initial = 0
boundary.sides.rain = "aux.c"
time.end = 14600
"""

Values = NDArray[np.float64]
# A process's CPU seconds and peak megabytes.
Cost = tuple[float, float]


def cost(folder: Path, words: Sequence[str]) -> Cost:
    variables = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": str(folder)}
    # A process that Python starts would count Python's memory as its own.
    timed = ["time", "--format=%U %S %M", *words]
    done = subprocess.run(timed, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"{words[0]} failed:\n{done.stdout[-1000:]}{done.stderr}")
    user, system, kilobytes = map(float, done.stderr.split()[-3:])
    return user + system, kilobytes / 1024


def ours(folder: Path, keys: Keys) -> Cost:
    return cost(folder, [*command("case.toml", keys, folder / "out"), "--overwrite"])


def race(name: str, *runs: Callable[[], Cost]) -> Callable[[float, float], None]:
    """Has polder and a peer take turns. The result prints their rows, given their figures."""
    turns = np.array([[run() for run in runs] for _ in range(TURNS)])
    gain = statistics.median(turns[:, 1, 0] / turns[:, 0, 0])

    def report(*figures: float) -> None:
        labels = [("polder", ""), (name, f"{gain:.2f}")]
        for (label, ratio), figure, (seconds, megabytes) in zip(
            labels, figures, np.median(turns, axis=0), strict=True
        ):
            row(label, f"{figure:.3g}", f"{seconds:.2f}", f"{megabytes:.0f}", ratio)

    return report


def curve(folder: Path, side: str, times: Values) -> Values:
    with (folder / "out/sides.csv").open() as file:
        rows = [line for line in csv.DictReader(file) if line["side"] == side]
    at = [float(line["time"]) for line in rows]
    return np.array(np.interp(times, at, [float(r["flux"]) / float(r["flow"]) for r in rows]))


def gap(values: Values, reference: Values) -> float:
    """The mean distance over the reference's peak. Of several columns, the worst."""
    return float(np.max(np.abs(values - reference).mean(axis=0) / reference.max(axis=0)))


def reference(name: str) -> tuple[Values, Values]:
    table = np.loadtxt(ROOT / f"tests/reference/{name}.csv", delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:].squeeze()


def segregation(flows: Values, means: Values, mean_squares: Values) -> float:
    """The variance over the outlet, weighted by its faces' flows, over that at the inlet."""
    return float(
        4 * (np.average(mean_squares, weights=flows) - np.average(means, weights=flows) ** 2)
    )


def our_segregation(folder: Path) -> float:
    """With u bilinear on each of the model's faces."""
    corners, _ = openfoam_bend.patch(folder / "flow", "outlet")
    with h5py.File(max((folder / "out").glob("solution_*.vtkhdf"))) as file:
        nearest = KDTree(file["VTKHDF/Points"][:]).query(corners)[1]
        u = file["VTKHDF/PointData/u"][:][nearest]
    mass = np.array([np.roll([4, 2, 1, 2], corner) for corner in range(4)]) / 36
    squares = np.einsum("fi,ij,fj->f", u, mass, u)
    return segregation(openfoam_bend.outflows(folder / "flow"), u.mean(axis=1), squares)


def bend() -> None:
    """A dye in a pipe's bend, against OpenFOAM; and how the set-up grows with the cells."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        flow, dye = folder / "flow", folder / "dye"
        (folder / "case.toml").write_text(BEND)
        openfoam_bend.solve_flow(flow)
        flows, (times, outlet) = openfoam_bend.outflows(flow), reference("bend")

        def theirs() -> Cost:
            return cost(dye, ["scalarTransportFoam"])

        header("the outlet's curve", "gap", "CPU seconds", "MB", "polder is faster by")
        openfoam_bend.prepare_dye(flow, dye, "limitedLinear01 1", 280, is_steady=False)
        report = race("`limitedLinear01`", lambda: ours(folder, {"output.rows_every": 0.5}), theirs)
        # OpenFOAM is timed without the fields that give its curve.
        openfoam_bend.prepare_dye(flow, dye, "limitedLinear01 1", 280, False, outputs=len(times))
        theirs()
        found = np.average(openfoam_bend.dye_at_outlet(flow, dye, times), axis=1, weights=flows)
        report(*(np.abs(one - outlet).mean() for one in [curve(folder, "outlet", times), found]))

        header("steady mixing", "segregation", "CPU seconds", "MB", "polder is faster by")
        for scheme, steps in [("limitedLinear01 1", 400), ("LUST grad(T)", 40)]:
            openfoam_bend.prepare_dye(flow, dye, scheme, steps, is_steady=True)
            report = race(f"`{scheme.split()[0]}`", lambda: ours(folder, MIXING), theirs)
            (u,) = openfoam_bend.dye_at_outlet(flow, dye, times[-1:])
            report(our_segregation(folder), segregation(flows, u, u**2))

        header("nodes", "set-up, seconds", "MB")
        for fineness in [1, 10 ** (1 / 3)]:
            shutil.rmtree(flow)
            openfoam_bend.solve_flow(flow, fineness)
            runs = [(ours(folder, MIXING)[1], summary_in(folder / "out")) for _ in range(3)]
            setup = min(summary["seconds"]["setup"] for _, summary in runs)
            row(f"{runs[0][1]['nodes']:,}", f"{setup:.2f}", f"{runs[0][0]:.0f}")


def landfill() -> None:
    """The curves of a pump and a river below a landfill, against MODFLOW 6."""
    if not shutil.which("mf6"):
        print("skipped: `mf6` is not on the path")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        flow, plume = folder / "flow", folder / "plume"
        (folder / "case.toml").write_text(LANDFILL)
        subprocess.run([sys.executable, ROOT / "examples/landfill.py", flow], check=True)
        peer = [
            sys.executable,
            *map(str, [ROOT / "scripts/peers/modflow_landfill.py", flow, plume]),
        ]
        subprocess.run(peer, check=True)
        header("solver", "gap", "CPU seconds", "MB", "polder is faster by")
        yearly = {"output.rows_every": 365}
        report = race("MODFLOW 6", lambda: ours(folder, yearly), lambda: cost(plume, ["mf6"]))
        rows = subprocess.check_output([*peer, "--curves"], text=True).splitlines()
        times, curves = reference("landfill")
        found = np.transpose([curve(folder, side, times) for side in ["pump", "river"]])
        report(gap(found, curves), gap(np.loadtxt(rows, delimiter=",")[:, 1:], curves))
