"""What the Python package costs. It is run by the Python that has the package."""

import statistics
import time
from pathlib import Path

import numpy as np

import polder
from launch import header, row, run

TURNS = 15
ROTATION = {"mesh.size": 0.0335, "time.end": 0.1}


def overhead() -> None:
    """Both are timed from the outside of their steps, and the command's include its tables."""
    turns = []
    for _ in range(TURNS):
        summary = run("rotation", ROTATION)
        simulation = polder.Simulation(polder.Case("rotation", ROTATION))
        start = time.perf_counter()
        while not simulation.finished:
            simulation.step()
        seconds = time.perf_counter() - start
        inside = simulation.summary()["seconds"]["stepping"]
        turns.append((seconds / summary["seconds"]["stepping"], 1 - inside / seconds))
    ratio, outside = map(statistics.median, zip(*turns, strict=True))
    header("nodes", "a loop of `step()`, over the command's steps", "its share outside the steps")
    row(f"{summary['nodes']:,}", f"{ratio:.3f}", f"{outside:.2%}")


def leak() -> None:
    """Each simulation has a mesh from memory, projections, and limited steps."""
    points = [[0, 0], [1, 0], [1, 1], [0, 1]]
    case = polder.Case(
        {
            "mesh": {"points": points, "cells": [[0, 1, 2], [0, 2, 3]], "refine": 3},
            "data": {"U": np.ones((4, 2))},
            "equation": {"velocity": "U", "initial": "x < 0.4"},
            "time": {"end": 1},
        }
    )
    header("simulations so far", "resident MB")
    for count in range(1, 1101):
        simulation = polder.Simulation(case)
        simulation.step()
        simulation.set_data("U", np.full((2, 2), 0.5))
        simulation.step()
        if count in (100, 600, 1100):
            kilobytes = Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]
            row(count, f"{int(kilobytes) / 1000:.1f}")


if __name__ == "__main__":
    overhead()
    leak()
