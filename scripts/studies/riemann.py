"""Random Riemann problems with non-convex fluxes, on a thin strip, against Osher's formula.

A wrong shock stays in bounds and keeps its mass, and a coarse mesh hides it. So each problem is
solved at two fine spacings, and its error has to fall between them. The *standing* problems
have two or more shocks that hardly move. Each is solved at every degree, on meshes that are finer
still around those shocks.
"""

import argparse
import itertools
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

LEAST_RATE = 0.5
# Off every node.
FRONT = 0.0123
# The fastest wave would go this far, in a strip that reaches to the second on both sides.
TRAVEL, HALF_LENGTH = 0.6, 0.8
# A standing shock has at most this share of the greatest speed, and at least this of the jump.
STANDING_SPEED, STANDING_JUMP = 0.04, 0.15
# Beyond its window, each cell of a mesh is this many times longer than the last.
GROWTH = 1.3

Values = NDArray[np.float64]


class Meshes(NamedTuple):
    """The nodes have these spacings within a window around the front, where the error is taken."""

    spacings: tuple[float, float]
    half_window: float
    # Of the jump. An error this small need not fall any further.
    negligible: float


UNIFORM = Meshes((0.005, 0.00125), math.inf, 5e-4)
# A jump that is one node out of place has that error.
GRADED = Meshes((0.00125, 0.0003), 0.032, 0.0003 / (2 * HALF_LENGTH))


class Problem(NamedTuple):
    seed: int
    formula: str
    flux: Callable[[Values], Values]
    left: float
    right: float
    degree: int
    meshes: Meshes = UNIFORM

    def exact(self, x: Values) -> tuple[float, Values]:
        """The end, and u then. The state makes f(v) - v x/t least, or greatest if u falls."""
        states = np.linspace(self.left, self.right, 4001)
        fluxes = self.flux(states)
        end = TRAVEL / np.abs(np.diff(fluxes) / np.diff(states)).max()
        speeds, places = np.unique((x - FRONT) / end, return_inverse=True)
        costs = ((self.right - self.left) * (fluxes - states * speed) for speed in speeds)
        return end, states[[cost.argmin() for cost in costs]][places]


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


def draw_standing(seed: int) -> Problem:
    rng = random.Random(seed)
    slow = FRONT + STANDING_SPEED * TRAVEL * np.linspace(-1, 1, 25)
    while True:
        left, right = (round(rng.uniform(-1, 1), 3) for _ in "lr")
        problem = Problem(seed, *sines(rng), left, right, 1, GRADED)
        if abs(right - left) > 0.5:
            jumps = np.diff(problem.exact(slow)[1]) / (right - left)
            if (jumps > STANDING_JUMP).sum() >= 2:
                return problem


def strip(folder: Path, size: float, half_window: float) -> str:
    """The keys of a mesh that is two cells wide. A graded one is written into the folder."""
    if half_window == math.inf:
        return f"""
            mesh.shape = "rectangle"
            mesh.lower = [{-HALF_LENGTH}, 0]
            mesh.upper = [{HALF_LENGTH}, {2 * size}]
            mesh.size = {size}"""
    reach, length = [0.0], size
    while reach[-1] < HALF_LENGTH:
        length *= GROWTH if reach[-1] > half_window else 1
        reach.append(reach[-1] + length)
    outer = round(FRONT, 2) + np.array([-x for x in reach[:0:-1]] + reach)
    middle = np.concatenate([outer[:1], (outer[1:-2] + outer[2:-1]) / 2, outer[-1:]])
    points = [f"{x} {row * size} 0" for row, xs in enumerate([outer, middle, outer]) for x in xs]
    n = len(outer)
    cells = [
        f"3 {corners}"
        for first, i in itertools.product([0, 2 * n - 1], range(n - 1))
        for corners in [
            f"{first + i} {first + i + 1} {n + i}",
            f"{first + i + 1} {n + i} {n + i + 1}",
        ][: 2 if i < n - 2 else 1]
    ]
    lines = ["# vtk DataFile Version 3.0", "strip", "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += [f"POINTS {len(points)} double", *points, f"CELLS {len(cells)} {4 * len(cells)}"]
    lines += [*cells, f"CELL_TYPES {len(cells)}", *["5"] * len(cells), ""]
    (folder / "strip.vtk").write_text("\n".join(lines))
    return 'mesh.file = "strip.vtk"'


def error(problem: Problem, spacing: float, stepping: str) -> float:
    """The window's part in the mean over the strip, as a share of the jump."""
    _, formula, _, left, right, degree, meshes = problem
    end, _ = problem.exact(np.zeros(1))
    with tempfile.TemporaryDirectory() as scratch:
        (case := Path(scratch) / "strip.toml").write_text(
            f"""
            {strip(Path(scratch), degree * spacing, meshes.half_window)}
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
    window = np.abs(x - FRONT) < meshes.half_window
    mean = np.abs(u[window] - problem.exact(x[window])[1]).mean()
    return float(mean * min(meshes.half_window / HALF_LENGTH, 1) / abs(right - left))


def errors(stepping: str, problem: Problem) -> list[float]:
    return [error(problem, spacing, stepping) for spacing in problem.meshes.spacings]


def stalls(problems: list[Problem], stepping: str) -> int:
    """Prints a table of problems with the same meshes, and counts those that do not converge."""
    spacings, _, negligible = problems[0].meshes
    header("seed", "degree", "flux", "states", *(f"error at {h}" for h in spacings), "rate", "")
    failures = 0
    outcomes = side_by_side(partial(errors, stepping), problems)
    for problem, (coarse, fine) in zip(problems, outcomes, strict=True):
        rate = math.log(coarse / fine) / math.log(spacings[0] / spacings[1])
        converges = fine < negligible or rate >= LEAST_RATE
        failures += not converges
        row(
            problem.seed,
            problem.degree,
            f"`{problem.formula}`",
            f"{problem.left}, {problem.right}",
            f"{coarse:.1e}",
            f"{fine:.1e}",
            f"{rate:.2f}",
            "" if converges else "stalls",
        )
    print(f"\n{len(problems) - failures} of {len(problems)} converge.")
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/riemann", description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="how many problems (100)")
    parser.add_argument("--standing", type=int, default=40, help="how many standing ones (40)")
    parser.add_argument(
        "--degrees", type=int, nargs="+", default=range(1, 7), help="those of the latter (all)"
    )
    parser.add_argument("--seed", type=int, default=0, help="that of the first of each kind (0)")
    parser.add_argument("--stepping", choices=["explicit", "implicit"], default="explicit")
    options = parser.parse_args()
    ordinary = [draw(options.seed + index) for index in range(options.count)]
    drawn = (draw_standing(options.seed + index) for index in range(options.standing))
    standing = [problem._replace(degree=degree) for problem in drawn for degree in options.degrees]
    sys.exit(sum(stalls(kind, options.stepping) for kind in [ordinary, standing] if kind) > 0)


if __name__ == "__main__":
    main()
