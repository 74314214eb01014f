"""Each phase's operations and bytes a second, beside the machine's.

The times are measured. The work is counted from the kernels' tables, for a steady velocity on
triangles under `default`, as if each array came from memory once a sweep.
"""

import math
import timeit

import numpy as np

from launch import Summary, header, row

STAGES = 5
# What the default tolerances come to at P3.
MASS_ITERATIONS, RESIDUAL_ITERATIONS = 3, 2
# The entries of all of GAMG's levels, over the finest one's.
OPERATOR_COMPLEXITY = 1.73


def work(k: int, substeps: int, poisson_iterations: float) -> dict[str, tuple[float, float]]:
    """Floating-point operations and bytes, for a node in a step."""
    n, g, cells = (k + 1) * (k + 2) // 2, k * (k + 1) // 2, 2 / k**2
    edges, points, indices, geometry = 3 * g, (k + 1) ** 2, 4 * n, 64
    divergence, penalty = 4 * g * n + 12 * n, 8 * g * n + 12 * k * k + 24 * k
    stage = (
        cells * (divergence + 2 * n * g + penalty + 4 * edges),
        cells * (2 * (indices + geometry) + 96 * k + 8 * edges) + 56,
    )
    mass = cells * (4 * n * n + 5 * n), cells * (2 * indices + 8 * n + 16) + 64
    moments = cells * (divergence + 2 * n * g + 4 * n * points), cells * (indices + geometry) + 160
    # A product, and a cycle of two symmetric sweeps, a residual and two transfers.
    entries = poisson_iterations * 7 * (1 + 5 * OPERATOR_COMPLEXITY + 1)
    return {
        "high_order": (STAGES * stage[0], STAGES * stage[1]),
        "mass": (STAGES * MASS_ITERATIONS * mass[0], STAGES * (MASS_ITERATIONS * mass[1] + 48)),
        "residual": (
            moments[0] + RESIDUAL_ITERATIONS * mass[0],
            moments[1] + RESIDUAL_ITERATIONS * mass[1],
        ),
        "low_order": (
            substeps * 2 * 110,
            substeps * (cells * (indices + geometry + 4 * edges) + 150),
        ),
        "poisson": (2 * entries, 12 * entries + 300),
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
    iterations = summary["poisson"]["iterations"] / summary["steps"]
    counts = work(summary["degree"], math.ceil(summary["cfl"]), iterations)
    header("phase", "ns a node a step", "GFLOP/s", "GB/s")
    for phase, (operations, traffic) in counts.items():
        ns = 1e9 * summary["seconds"]["phases"][phase] / node_steps
        row(f"`{phase}`", f"{ns:.0f}", f"{operations / ns:.1f}", f"{traffic / ns:.1f}")
    row("the machine", "", *(f"{rate / 1e9:.1f}" for rate in machine()))
