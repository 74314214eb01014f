"""Each phase's operations and bytes a second, beside the machine's.

The times are measured. The work is counted from the kernels' tables, for a steady velocity on
triangles under `default`, as if each array came from memory once a sweep.
"""

import math
import timeit

import numpy as np

from launch import Summary, header, row

STAGES = 5
# What the default tolerance comes to at P3.
MASS_ITERATIONS = 2


def work(k: int, substeps: int, poisson_solves: float) -> dict[str, tuple[float, float]]:
    """Floating-point operations and bytes, for a node in a step."""
    n, g, cells = (k + 1) * (k + 2) // 2, k * (k + 1) // 2, 2 / k**2
    edges, indices, geometry = 3 * g, 4 * n, 64
    divergence, penalty = 4 * g * n + 12 * n, 8 * g * n + 12 * k * k + 24 * k
    stage = (
        cells * (divergence + 2 * n * g + 4 * edges),
        cells * (indices + geometry + 8 * edges) + 56,
    )
    mass = cells * (4 * n * n + 5 * n), cells * (2 * indices + 8 * n + 16) + 64
    filtering = (
        cells * penalty + 1.5 * mass[0],
        cells * (2 * (indices + geometry) + 96 * k) + 1.5 * mass[1],
    )
    # Three products with the fine Laplacian; the coarse levels are left out.
    entries = poisson_solves * 3 * 7
    return {
        "high_order": (STAGES * stage[0] + filtering[0], STAGES * stage[1] + filtering[1]),
        "mass": (STAGES * MASS_ITERATIONS * mass[0], STAGES * (MASS_ITERATIONS * mass[1] + 48)),
        "residual": (cells * (divergence + 2 * n * g + 2 * n), cells * (indices + geometry) + 160),
        "low_order": (cells * edges * 12, cells * (indices + 16 * edges) + substeps * 150),
        "poisson": (2 * entries, 4 * entries + 200),
        "limiter": (80, 340),
        "runge_kutta": (45, 224),
    }


def machine() -> tuple[float, float]:
    """One core's operations a second in a matrix product, and bytes a second in a vector sum."""
    matrix, x, y = np.ones((1500, 1500)), np.ones(1 << 25), np.ones(1 << 25)
    product = min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=5))
    total = min(timeit.repeat(lambda: np.add(x, y, out=y), number=1, repeat=5))
    return 2 * len(matrix) ** 3 / product, 3 * x.nbytes / total


def report(summary: Summary) -> None:
    node_steps = summary["nodes"] * summary["steps"]
    solves = summary["poisson"]["solves"] / summary["steps"]
    counts = work(summary["degree"], math.ceil(summary["cfl"] / 1.5), solves)
    header("phase", "ns a node a step", "GFLOP/s", "GB/s")
    for phase, (operations, traffic) in counts.items():
        ns = 1e9 * summary["seconds"]["phases"][phase] / node_steps
        row(f"`{phase}`", f"{ns:.0f}", f"{operations / ns:.1f}", f"{traffic / ns:.1f}")
    row("the machine", "", *(f"{rate / 1e9:.1f}" for rate in machine()))
