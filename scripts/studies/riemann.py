"""Random Riemann problems with non-convex fluxes, on a thin strip, against Osher's formula.

A wrong shock stays in bounds and keeps its mass, and a coarse mesh hides it. So each problem is
solved at two fine spacings, and its error has to fall between them.
"""

import argparse
import math
import random
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from launch import header, row, run, side_by_side

SPACINGS = (0.005, 0.00125)
LEAST_RATE = 0.5
# Of the jump. An error this small need not fall any further.
NEGLIGIBLE = 5e-4
# Off every node.
FRONT = 0.0123

Values = NDArray[np.float64]


class Problem(NamedTuple):
    seed: int
    formula: str
    flux: Callable[[Values], Values]
    left: float
    right: float
    degree: int


def corey(rng: random.Random) -> tuple[str, Callable[[Values], Values]]:
    """Two phases with Corey's permeabilities, under a flow and gravity."""
    a, b = rng.choice([2, 3, 4]), rng.choice([2, 3, 4])
    ratio, gravity = round(10 ** rng.uniform(-1, 1), 3), round(rng.uniform(-6, 6), 3)
    flow = rng.choice([0, 1, 1])
    formula = f"u^{a}*({flow} + ({gravity})*(1 - u)^{b})/(u^{a} + {ratio}*(1 - u)^{b})"
    return formula, lambda u: u**a * (flow + gravity * (1 - u) ** b) / (u**a + ratio * (1 - u) ** b)


def sines(rng: random.Random) -> tuple[str, Callable[[Values], Values]]:
    """Each has the amplitude of its speed, a wave number and a phase."""
    spans = [(-1, 1), (2, 12), (0, 2 * math.pi)]
    waves = [[round(rng.uniform(*span), 3) for span in spans] for _ in range(rng.choice([2, 3]))]
    formula = " + ".join(f"({a})*sin({k}*u + {phase})/{k}" for a, k, phase in waves)
    return formula, lambda u: np.sum([a * np.sin(k * u + p) / k for a, k, p in waves], axis=0)


def draw(seed: int) -> Problem:
    rng = random.Random(seed)
    kind, least = rng.choice([(corey, 0.0), (sines, -1.0)])
    formula, flux = kind(rng)
    left = right = 0.0
    while abs(left - right) < 0.1:
        # Each end has its own share, since Corey's curves are degenerate there.
        left, right = (round(min(max(rng.uniform(least - 0.2, 1.2), least), 1), 3) for _ in "lr")
    return Problem(seed, formula, flux, left, right, 1 + seed % 4)


def error(problem: Problem, spacing: float, stepping: str) -> float:
    """The mean over the nodes, as a share of the jump."""
    _, formula, flux, left, right, degree = problem
    states = np.linspace(left, right, 4001)
    fluxes = flux(states)
    end, size = 0.6 / np.abs(np.diff(fluxes) / np.diff(states)).max(), degree * spacing
    with tempfile.TemporaryDirectory() as scratch:
        (case := Path(scratch) / "strip.toml").write_text(
            f"""
            mesh.shape = "rectangle"
            mesh.lower = [-0.8, 0]
            mesh.upper = [0.8, {2 * size}]
            mesh.size = {size}
            mesh.periodic = ["y"]
            equation.flux = ["{formula}", 0]
            equation.initial = "if(x < {FRONT}, {left}, {right})"
            scheme.degree = {degree}
            time.end = {end}
            time.stepping = "{stepping}"
            output = {{ snapshots = false, picture = false }}
            """
        )
        steps = run(str(case), {}, out=Path(scratch) / "out")["steps"]
        with h5py.File(Path(scratch) / "out" / f"checkpoint_{steps}.h5") as file:
            x, u = file["x"][:], file["u"][:]
    # The state at x/t makes f(v) - v x/t least, or greatest if the data fall.
    costs = ((right - left) * (fluxes - states * speed) for speed in (x - FRONT) / end)
    exact = states[[cost.argmin() for cost in costs]]
    return float(np.abs(u - exact).mean() / abs(right - left))


def errors(stepping: str, problem: Problem) -> list[float]:
    return [error(problem, spacing, stepping) for spacing in SPACINGS]


def rate(coarse: float, fine: float) -> float:
    return math.log(coarse / fine) / math.log(SPACINGS[0] / SPACINGS[1])


def converges(coarse: float, fine: float) -> bool:
    return fine < NEGLIGIBLE or rate(coarse, fine) >= LEAST_RATE


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/riemann", description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="how many problems (100)")
    parser.add_argument("--seed", type=int, default=0, help="that of the first one (0)")
    parser.add_argument("--stepping", choices=["explicit", "implicit"], default="explicit")
    options = parser.parse_args()
    problems = [draw(seed) for seed in range(options.seed, options.seed + options.count)]
    header("seed", "degree", "flux", "states", *(f"error at {h}" for h in SPACINGS), "rate", "")
    failures = 0
    outcomes = side_by_side(partial(errors, options.stepping), problems)
    for problem, (coarse, fine) in zip(problems, outcomes, strict=True):
        failures += not converges(coarse, fine)
        row(
            problem.seed,
            problem.degree,
            f"`{problem.formula}`",
            f"{problem.left}, {problem.right}",
            f"{coarse:.1e}",
            f"{fine:.1e}",
            f"{rate(coarse, fine):.2f}",
            "" if converges(coarse, fine) else "stalls",
        )
    print(f"\n{len(problems) - failures} of {len(problems)} converge.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
