"""What `auto` costs, and what an implicit step costs in a flow that changes."""

import math
import tempfile
from pathlib import Path

from launch import Keys, Summary, header, row, run
from soak import EXPLICIT_LIMIT, Outcome, rectilinear, write

THROUGH: Keys = {
    "equation.initial": 0,
    "boundary.inflow": "wall",
    "boundary.sides": {"left": 1, "right": "open"},
}
ENDS = {"left": "x < 1e-9", "right": "x > 5.9999"}
CASES: dict[str, Keys] = {
    "a column with dispersion": {
        **THROUGH, "mesh.shape": "rectangle", "mesh.upper": [1.3, 0.01], "mesh.size": 0.01,
        "equation.velocity": [1, 0], "equation.dispersivity": [0.01, 0.001], "time.end": 2,
    },
    "a duct with wall layers": {
        **THROUGH, "mesh.file": "duct.vtr", "mesh.sides": ENDS, "scheme.degree": 1,
        "equation.velocity": ["36*y*(1 - y)*z*(1 - z)", 0, 0], "equation.diffusivity": 2e-4,
        "time.end": 18,
    },
    "a well that pushes and pulls": {
        "mesh.shape": "disk", "mesh.radius": 6000, "mesh.size": 600, "equation.capacity": 0.35,
        "equation.dispersivity": [100, 100], "equation.initial": 0, "boundary.inflow": 0,
        "wells.w": {"at": [0, 0], "rate": "if(t < 912.5, 4320, -4320)", "value": 1},
        "time.end": 3650,
    },
}  # fmt: skip
CASES["the column, at a tolerance of 1e-6"] = {
    **CASES["a column with dispersion"],
    "time.tolerance": 1e-6,
}
FRAMES = 12


def write_pulse(folder: Path) -> None:
    """A series with a period of 0.5, whose last frame is its first."""
    for frame in range(FRAMES):
        speed = 1 + math.sin(2 * math.pi * frame / FRAMES) / 2
        (folder / f"U{frame}.vti").write_text(
            '<VTKFile type="ImageData"><ImageData WholeExtent="0 1 0 1 0 1" Spacing="4 1 1">'
            '<Piece Extent="0 1 0 1 0 1"><PointData>'
            '<DataArray Name="U" type="Float64" NumberOfComponents="3" format="ascii">'
            f"{f'{speed} 0 0 ' * 8}</DataArray></PointData></Piece></ImageData></VTKFile>"
        )
    sets = (
        f'<DataSet timestep="{frame / FRAMES / 2}" file="U{frame % FRAMES}.vti"/>'
        for frame in range(FRAMES + 1)
    )
    (folder / "U.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{"".join(sets)}</Collection></VTKFile>'
    )


def best(case: str, keys: Keys) -> Summary:
    return min(
        (run(case, keys) for _ in range(3)), key=lambda summary: summary["seconds"]["stepping"]
    )


def late_step(case: str, keys: Keys) -> float:
    """The seconds of a step after the first cycle."""
    first, whole = (best(case, {**keys, "time.end": end}) for end in (0.5, 3))
    return float(
        (whole["seconds"]["stepping"] - first["seconds"]["stepping"])
        / (whole["steps"] - first["steps"])
    )


def choice() -> None:
    """What auto takes where explicit steps crawl; and an implicit step in a flow that changes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        across = [(1 - math.cos(math.pi * index / 14)) / 2 for index in range(15)]
        (folder / "duct.vtr").write_text(
            rectilinear([[index / 4 for index in range(25)], across, across])
        )
        header("case", "auto takes", "steps", "seconds", "explicit steps' seconds")
        for name, keys in CASES.items():
            case = write(folder / "case.toml", keys)
            auto, explicit = (
                best(case, {}),
                run(case, {"time.stepping": "explicit"}, more=EXPLICIT_LIMIT),
            )
            seconds = Outcome(name, {"explicit": explicit}, auto["time"], "").seconds("explicit")
            row(
                name,
                auto["stepping"],
                auto["steps"],
                f"{auto['seconds']['total']:.2f}",
                f"{seconds:.2g}",
            )

        header("an implicit step", "over one in a steady flow")
        rates = ("if(t < 2500, -10, -12)", -10)
        switched, steady = (best("pump-and-treat", {"wells.pump.rate": rate}) for rate in rates)
        row(
            "with a rate that switches",
            f"{switched['ns_per_node_step'] / steady['ns_per_node_step']:.1f}",
        )
        write_pulse(folder)
        case = write(folder / "case.toml", {
            **THROUGH, "mesh.shape": "box", "mesh.upper": [4, 1, 1], "mesh.size": 0.125,
            "data.U": {"file": "U.pvd", "repeat": True}, "equation.velocity": "U",
            "equation.diffusivity": 1e-4, "scheme.degree": 1, "time.max_dt": 1 / 24,
            "time.stepping": "implicit",
        })  # fmt: skip
        ratio = late_step(case, {}) / late_step(case, {"data.U": "U0.vti"})
        row("in a series that repeats, after its first cycle", f"{ratio:.1f}")
