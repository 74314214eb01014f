"""Finds the largest stable cfl at each degree, on uniform and on distorted meshes.

Rough data are stepped without the limiter, which would hide an instability, on periodic meshes,
which it cannot leave, and on an open one, where rough data keep entering. A cfl is stable if the
solution stays within a few times its data for 300 steps. Each cell of the table has the least limit
of several flow directions, and in brackets the least default. The default must be stable in every
direction.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from grid import write_grid
from launch import Keys, RunFailed, header, row, run, side_by_side

STEPS = 300
ROUGH = "sign(sin(9*x + 4*y + 7*z)) + sin(977*x*y + 613*y + 811*z*x + 409*x)/10"
DIRECTIONS: dict[int, list[tuple[float, ...]]] = {
    2: [(1, 0), (1, 1), (1, -1)],
    3: [(1, 0, 0), (1, 1, 1), (1, -1, 0.3), (1, 1, 0)],
}


def meshes(d: int, degree: int, folder: Path) -> dict[str, Keys]:
    across = max(3, round((30 if d == 2 else 9) / degree))
    found: dict[str, Keys] = {}
    if d == 2:
        found["uniform"] = {"mesh.shape": "rectangle", "mesh.size": 1 / across}
    for name, counts, jitter, spared in [
        ("grid", [across] * d, 0.0, 0),
        ("distorted", [across] * d, 0.24 if d == 2 else 0.15, 0),
        # Its fastest mode lives in a few cells, where an estimate could miss it.
        ("patched", [2 * across, *[across] * (d - 1)], 0.1, 3),
        ("stretched", [3 * across, *[max(2, across // 3)] * (d - 1)], 0.1, 0),
    ]:
        path = folder / f"{name}-{d}d-p{degree}.msh"
        write_grid(path, counts, jitter, spared)
        found[name] = {"mesh.file": str(path)}
    found["open"] = {**found["grid"], "mesh.periodic": [], "boundary.inflow": ROUGH}
    return found


def is_stable(keys: Keys, cfl: float) -> bool:
    try:
        summary = run("wave", {**keys, "time.cfl": cfl})
    except RunFailed as failure:
        if "error: step" not in str(failure):
            raise
        return False
    return bool(max(summary["max"], -summary["min"]) < 8)


def limit(problems: list[Keys]) -> float:
    """The largest multiple of 0.1, up to 3.2, at which all the problems are stable."""
    tenths = 32
    for keys in problems:
        stable, unstable = 0, tenths + 1
        trial = tenths
        while unstable - stable > 1:
            stable, unstable = (trial, unstable) if is_stable(keys, trial / 10) else (stable, trial)
            trial = max(math.ceil((stable + unstable) / 2), unstable - 8)
        tenths = stable
    return tenths / 10


def study(d: int, degree: int, law: str, folder: Path) -> tuple[bool, dict[str, str]]:
    """Whether all defaults are stable, and each mesh's limit and default."""
    common = {
        "scheme.degree": degree,
        "scheme.limiter": False,
        "equation.initial": ROUGH,
        "mesh.periodic": ["x", "y", "z"][:d],
        "boundary.inflow": 0,
        "equation.range": [-1.1, 1.1],
        "time.end": 1e3,
        "time.max_steps": STEPS,
    }
    laws: list[Keys] = [
        {f"equation.{law}": list(speed) if law == "velocity" else [f"{a}*u^2/2" for a in speed]}
        for speed in DIRECTIONS[d]
    ]
    is_safe, cells = True, {}
    for name, mesh in meshes(d, degree, folder).items():
        problems: list[Keys] = [{**common, **mesh, **one} for one in laws]
        defaults = [run("wave", {**keys, "time.max_steps": 0})["cfl"] for keys in problems]
        least = limit(problems)
        is_safe &= all(
            cfl <= least or is_stable(keys, cfl)
            for keys, cfl in zip(problems, defaults, strict=True)
        )
        cells[name] = f"{least} ({min(defaults)})"
    return is_safe, cells


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/stability", description=__doc__)
    parser.add_argument("--law", choices=["velocity", "flux"], help="only this kind of law")
    only = parser.parse_args().law
    elements = [(2, k) for k in range(1, 7)] + [(3, k) for k in range(1, 5)]
    jobs = [(d, k, law) for law in ([only] if only else ["velocity", "flux"]) for d, k in elements]
    names = ["uniform", "grid", "distorted", "patched", "stretched", "open"]
    header("law", "element", *names)
    is_safe = True
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = side_by_side(lambda job: study(*job, Path(scratch)), jobs)
        for (d, degree, law), (is_sound, cells) in zip(jobs, outcomes, strict=True):
            row(law, f"{d}D P{degree}", *(cells.get(name, "") for name in names))
            is_safe &= is_sound
    sys.exit(0 if is_safe else "a default cfl is above its limit")


if __name__ == "__main__":
    main()
