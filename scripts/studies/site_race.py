"""The built-in `pump-and-treat`, against OpenGeoSys and MODFLOW 6."""

import csv
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from launch import ROOT, Keys, header, row, run

TURNS = 5
# The soonest settings found that reach a gap of 3e-3: the cells' sizes along the plume, across it
# and at the pump, and the steps.
PEERS = {
    "OpenGeoSys": ("ogs", "ogs_peer.py", "12 20 10 1700"),
    "MODFLOW 6": ("mf6", "modflow_peer.py", "8 12 8 2450"),
}

Values = NDArray[np.float64]
# The CPU seconds, the gap, and the least concentration.
Outcome = tuple[float, float, float]


def gap(times: Values, curve: Values) -> float:
    """The mean distance from the reference to a curve's points, joined by lines; over its peak."""
    at, reference = np.loadtxt(ROOT / "tests/reference/pump.csv", delimiter=",", skiprows=1).T
    return float(np.abs(np.interp(at, times, curve) - reference).mean() / reference.max())


def seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(keys: Keys) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:
        bare, start = {"output.snapshots": False, "output.picture": False}, seconds_of_children()
        summary = run("pump-and-treat", {**bare, **keys}, out=Path(scratch))
        seconds = seconds_of_children() - start
        with (Path(scratch) / "sides.csv").open() as file:
            rows = [line for line in csv.DictReader(file) if line["side"] == "pump"]
    ends = np.array([0, *(float(line["time"]) for line in rows)])
    means = np.array([float(line["flux"]) / float(line["flow"]) for line in rows])
    return seconds, gap((ends[1:] + ends[:-1]) / 2, means), summary["min"]


def theirs(script: str, arguments: str) -> Outcome:
    words = [sys.executable, str(ROOT / "scripts/peers" / script), *arguments.split()]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    *rows, last = done.stdout.splitlines()
    numbers = [line for line in rows if line[:1].isdigit()]
    (times, curve), (least, _, seconds) = np.loadtxt(numbers, delimiter=",").T, last.split()
    return float(seconds), gap(times, curve), float(least)


def site() -> None:
    """The pump's curve to a gap of 3e-3 on one core, against OpenGeoSys and MODFLOW 6."""
    header("solver", "CPU seconds", "gap", "least concentration", "polder is faster by")
    for name, (program, script, arguments) in PEERS.items():
        if not shutil.which(program):
            row(name, f"skipped: `{program}` is not on the path", "", "", "")
            continue
        turns = [(ours({}), theirs(script, arguments)) for _ in range(TURNS)]
        ratio = statistics.median(other[0] / ours[0] for ours, other in turns)
        for side, label in enumerate(["polder", name]):
            seconds = statistics.median(turn[side][0] for turn in turns)
            _, own_gap, least = turns[0][side]
            gain = f"{ratio:.1f}" if side else ""
            row(label, f"{seconds:.2f}", f"{own_gap:.1e}", f"{least:.2g}", gain)
