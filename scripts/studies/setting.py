"""The first steps of a case, timed."""

import math
import re
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from launch import Summary, run

TRIES = 2
STEPS = 20

Pairs = tuple[tuple[str, object], ...]


class Setting(NamedTuple):
    """On a mesh of about so many nodes, with `more` keys."""

    case: str = "rotation"
    degree: int = 3
    nodes: int = 250_000
    ranks: int = 1
    preset: str = "default"
    more: Pairs = ()

    def solve(self, options: Sequence[str] = (), binary: str | None = None) -> Summary:
        spacing = {
            "rotation": math.sqrt(math.pi / 0.866 / self.nodes),
            "kpp": math.sqrt(16 / 0.866 / self.nodes),
            "rotation-3d": math.cbrt(4 / self.nodes),
        }[self.case]
        keys = {
            "mesh.size": self.degree * spacing,
            "scheme.degree": self.degree,
            "scheme.preset": self.preset,
            "time.max_steps": STEPS if self.preset == "default" else STEPS // 4,
        }
        return run(self.case, keys | dict(self.more), self.ranks, more=options, binary=binary)

    def adding(self, *more: tuple[str, object]) -> "Setting":
        return self._replace(more=self.more + more)

    def petsc_count(self, name: str) -> float:
        """The first number after a name in PETSc's log."""
        with tempfile.TemporaryDirectory() as scratch:
            self.solve(["--", "-log_view", f":{scratch}/log"])
            log = (Path(scratch) / "log").read_text()
        return float(re.findall(rf"^{name} +(\S+)", log, re.MULTILINE)[0])


@cache
def fastest(*settings: Setting) -> list[Summary]:
    """Each one's best try. They take turns, so that a slow spell of the machine hits them alike."""
    rounds = [[setting.solve() for setting in settings] for _ in range(TRIES)]
    return [min(tries, key=cost) for tries in zip(*rounds, strict=True)]


def cost(summary: Summary) -> float:
    return float(summary["ns_per_node_step"])


def in_steps(seconds: float, summary: Summary) -> float:
    return float(seconds * summary["steps"] / summary["seconds"]["stepping"])
