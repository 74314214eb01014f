"""The time to a given error beside another polder binary. The two take turns."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from launch import POLDER, Keys, header, row, run
from snapshot import entropy_distance

TURNS = 3

# A ball, so that the boundary stays still. On each line along x it is a square pulse.
BURGERS_3D: Keys = {
    "mesh.shape": "box",
    "define.w": "sqrt(max(0.09 - (y - 0.5)^2 - (z - 0.5)^2, 0))",
    "define.s": "x - 0.35 + w",
    "define.shock": "if(t < 4*w, 2*w + t/2, sqrt(4*w*t))",
    "equation.flux": ["u^2/2", 0, 0],
    "equation.initial": "w > 0 and s > 0 and s < 2*w",
    "equation.exact": "if(s > 0 and s < shock, min(s/t, 1), 0)",
    "boundary.inflow": 0,
    "time.end": 0.4,
}


class Race(NamedTuple):
    """The other binary solves on this mesh size, or on the one that reaches `error`."""

    case: str
    degree: int
    size: float
    error: float | None = None
    end: float | None = None

    def solve(self, binary: str, size: float) -> tuple[float, float, int]:
        """The whole process's seconds, the L1 error, and the nodes."""
        case, keys = ("wave", BURGERS_3D) if self.case == "burgers in 3D" else (self.case, {})
        keys = {**keys, "scheme.degree": self.degree, "mesh.size": size}
        keys |= {"time.end": self.end} if self.end else {}
        keys |= {"output.picture": False, "output.snapshots": case == "kpp"}
        with tempfile.TemporaryDirectory() as scratch:
            start = time.perf_counter()
            summary = run(case, keys, out=Path(scratch), binary=binary)
            seconds, last = time.perf_counter() - start, Path(scratch) / "solution_0001.vtkhdf"
            error = entropy_distance(last) if case == "kpp" else summary["error"]["l1"]
        return seconds, error, summary["nodes"]

    def size_for(self, binary: str, error: float) -> float:
        """The coarsest of a few mesh sizes that reaches the error."""
        order = {"smooth": self.degree + 1.0, "swirl": 3.0}.get(self.case, 0.9)
        size, good = self.size, 0.0
        for attempt in range(20):
            ratio = error / self.solve(binary, size)[1]
            good = max(good, size) if ratio >= 1 else good
            if good and (1 <= ratio < 1.03**order or attempt >= 3):
                break
            size *= 0.992 * ratio ** (1 / order)
        return good


SHOCKS = [
    Race("kpp", 3, 0.071, 0.05),
    Race("kpp", 3, 0.042, 0.03),
    Race("kpp", 1, 0.024),
    Race("kpp", 2, 0.048),
    *(Race("burgers", degree, 0.0125 * degree) for degree in range(1, 5)),
    *(Race("waterflood", degree, 0.0025 * degree) for degree in range(1, 5)),
    Race("burgers in 3D", 2, 0.055),
]
TRANSPORT = [
    Race("rotation", 3, 0.033),
    # A whole turn on a million nodes would take hours.
    Race("rotation", 3, 0.0057, end=0.01),
    *(Race("rotation", degree, 0.014 * degree) for degree in [1, 2, 4]),
    Race("smooth", 3, 0.02),
    Race("swirl", 3, 0.018),
    Race("rotation-3d", 2, 0.14),
    Race("rotation-3d", 3, 0.2),
]


def compare(races: list[Race], other: str) -> None:
    header("case", "its nodes", "its L1", "its seconds", "nodes", "L1", "seconds", "faster by")
    for race in races:
        theirs = race.size_for(other, race.error) if race.error else race.size
        first = race.solve(other, theirs)
        ours = race.size_for(POLDER, race.error or first[1])
        turns = [(first, race.solve(POLDER, ours))]
        turns += [(race.solve(other, theirs), race.solve(POLDER, ours)) for _ in range(TURNS - 1)]
        cells = [
            cell
            for seconds, error, nodes in map(min, zip(*turns, strict=True))
            for cell in [f"{nodes:,}", f"{error:.3g}", f"{seconds:.1f}"]
        ]
        ratio = statistics.median(before[0] / after[0] for before, after in turns)
        until = f", to t = {race.end}" if race.end else ""
        row(f"{race.case}, P{race.degree}{until}", *cells, f"{ratio:.1f}")
