"""Implicit steps: races on graded meshes, and how their solves and their memory scale."""

import csv
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from launch import ROOT, Keys, Summary, header, row, run, side_by_side

CASES = ROOT / "tests/reference/stiff"
TURNS = 9
BARE = {"output.snapshots": False, "output.picture": False}
# The soonest settings found that reach each gap: the diffusivity, the end, the steps, the schemes.
OPENFOAM = {
    "wells": ("0", "2", "200", "backward", "linearUpwind grad(T)"),
    "step": ("0.01", "0.2", "250", "CrankNicolson 0.9", "linear"),
}
# The default floor follows tails that a mean distance does not see.
SETTINGS: list[Keys] = [{}, {"time.floor": 1}]

Values = NDArray[np.float64]


def gap(times: Values, curve: Values, reference: str) -> float:
    """The mean distance from a reference to a curve's points, joined by straight lines."""
    table = np.loadtxt(CASES / f"{reference}.csv", delimiter=",", skiprows=1)
    return float(np.abs(np.interp(table[:, 0], times, curve) - table[:, 1]).mean())


def ours(name: str, reference: str, keys: Keys) -> tuple[float, float, Summary]:
    """The whole process's seconds, and the gap."""
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        summary = run(str(CASES / f"{name}.toml"), {**BARE, **keys}, out=Path(scratch))
        seconds = time.perf_counter() - start
        with (Path(scratch) / "sides.csv").open() as file:
            rows = [line for line in csv.DictReader(file) if line["side"] == "outlet"]
    ends = np.array([0, *(float(line["time"]) for line in rows)])
    means = np.array([float(line["flux"]) / float(line["flow"]) for line in rows])
    return seconds, gap((ends[1:] + ends[:-1]) / 2, means, reference), summary


def theirs(name: str) -> tuple[float, float, str]:
    """The solver's own seconds, the gap, and the range."""
    script = ROOT / "scripts/peers/openfoam_stiff.py"
    words = [sys.executable, str(script), str(CASES / f"{name}.vtu"), *OPENFOAM[name]]
    *rows, last = subprocess.run(
        words, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    (times, curve), (least, most, seconds) = np.loadtxt(rows, delimiter=",").T, last.split()
    return float(seconds), gap(times, curve, name), f"{float(least):.2f} to {float(most):.2f}"


def stiff() -> None:
    """Breakthrough curves on graded meshes and one core, against OpenFOAM."""
    header("case", "steps", "seconds", "error", "OpenFOAM's seconds", "its error", "its range",
           "times faster")  # fmt: skip
    for name, keys in itertools.product(OPENFOAM, SETTINGS):
        turns = [(ours(name, name, keys), theirs(name)) for _ in range(TURNS)]
        (_, own_gap, summary), (_, their_gap, their_range) = turns[0]
        our, their = ([turn[side][0] for turn in turns] for side in (0, 1))
        ratio = statistics.median(other[0] / one[0] for one, other in turns)
        label = ", ".join([f"`{name}`", *(f"`{key} = {value}`" for key, value in keys.items())])
        row(label, summary["steps"], f"{statistics.median(our):.2f}", f"{own_gap:.1e}",
            f"{statistics.median(their):.2f}", f"{their_gap:.1e}", their_range,
            f"{ratio:.1f}")  # fmt: skip
    flood = {"equation.carried": "u^2/(u^2 + (1 - u)^2/2)"}
    seconds, own_gap, summary = ours("wells", "water_cut", flood)
    row("`wells`, a waterflood", summary["steps"], f"{seconds:.2f}", f"{own_gap:.1e}", *[""] * 4)


def swirl(nodes: float, keys: Keys, ranks: int = 1, dimension: int = 2) -> Summary:
    """A dye enters a square or a cube at P2, in a swirling flow."""
    turn = ["0.5*sin(pi*y)*cos(pi*z)", "-0.5*cos(pi*y)*sin(pi*z)"]
    flat = ["1 + 0.5*sin(pi*x)*cos(pi*y)", "-0.5*cos(pi*x)*sin(pi*y)"]
    with tempfile.TemporaryDirectory() as scratch:
        (case := Path(scratch) / "swirl.toml").write_text(
            f"""
            mesh.shape = "{"rectangle" if dimension == 2 else "box"}"
            mesh.size = {(2.15 if dimension == 2 else 2) * nodes ** (-1 / dimension)}
            equation.velocity = {flat if dimension == 2 else ["1", *turn]}
            equation.initial = 0
            boundary.inflow = "open"
            boundary.sides.left.value = "sin(pi*y)^2"
            scheme.degree = 2
            time.end = 1
            time.stepping = "implicit"
            """
        )
        return run(str(case), keys, ranks)


def iterations(summary: Summary) -> str:
    return f"{summary['linear']['iterations'] / summary['linear']['solves']:.1f}"


def solves() -> None:
    """An implicit run's iterations, as the nodes and the ranks grow."""
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1", OMPI_MCA_mpi_yield_when_idle="1")
    sizes = [(10_000, 1), (100_000, 1), (100_000, 16)]
    header("iterations a solve", *(f"{nodes:,} nodes on {ranks}" for nodes, ranks in sizes))
    for dimension, end, kappa in itertools.product([2, 3], [0.2, "steady"], [0, 0.01, 1]):
        keys = {"equation.diffusivity": kappa, "time.end": end}
        counts = (iterations(swirl(nodes, keys, ranks, dimension)) for nodes, ranks in sizes)
        row(f"{dimension}D, `end = {end}`, κ = {kappa}", *counts)
    all_ranks = [1, 2, 4, 8, 16]
    header("iterations a solve, by ranks", *map(str, all_ranks))
    for name in OPENFOAM:
        case = str(CASES / f"{name}.toml")
        row(f"`{name}`", *(iterations(run(case, {}, ranks)) for ranks in all_ranks))


def turn_of(dimension: int, kappa: float) -> tuple[float, float, float, float]:
    """kB a node; and the steps' seconds on one rank, on two, and in two runs on one at once."""
    keys = {"equation.diffusivity": kappa, "time.max_steps": 6}
    one, two = (swirl(500_000, keys, ranks, dimension) for ranks in [1, 2])
    both = side_by_side(lambda ranks: swirl(500_000, keys, ranks, dimension), [1, 1], 2)
    return (
        one["peak_memory_bytes"] / one["nodes"] / 1000,
        one["seconds"]["stepping"],
        two["seconds"]["stepping"],
        max(run["seconds"]["stepping"] for run in both),
    )


def efficiency() -> None:
    """An implicit run's memory and parallel efficiency."""
    header("500,000 nodes", "kB a node", "two ranks' efficiency", "at each one's best",
           "that of two separate runs")  # fmt: skip
    for dimension, kappa in itertools.product([2, 3], [0, 1]):
        memory, one, two, both = np.array([turn_of(dimension, kappa) for _ in range(7)]).T
        shares = [np.median(one / two) / 2, one.min() / two.min() / 2, np.median(one / both)]
        row(f"{dimension}D, κ = {kappa}", f"{memory[0]:.1f}", *(f"{share:.0%}" for share in shares))
