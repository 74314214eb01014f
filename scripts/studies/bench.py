"""Times polder beside its peers. Only a ratio within one run is a result, and it needs an idle
machine. Like the FEniCSx floor, polder is given the best of a few tries.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import against
import flows
import roofline
from grid import write_grid
from launch import CORES, POLDER, ROOT, Keys, Summary, header, row, run

TRIES = 2
STEPS = 20


def peer(python: str, script: str, *arguments: object) -> list[float]:
    """The numbers on a peer's last line."""
    words = [python, str(ROOT / "scripts/peers" / script), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run(words, cwd=scratch, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{script} failed:\n{done.stderr}")
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


@cache
def floor(degree: int) -> float:
    return peer("/usr/bin/python3", "fenicsx_floor.py", degree)[0]


class Setting(NamedTuple):
    """The first steps of a case, on a mesh of about so many nodes."""

    case: str = "rotation"
    degree: int = 3
    nodes: int = 250_000
    ranks: int = 1
    preset: str = "default"

    def solve(self) -> Summary:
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
        return run(self.case, keys, self.ranks)


@cache
def fastest(*settings: Setting) -> list[Summary]:
    """Each one's best try. They take turns, so that a slow spell of the machine hits them alike."""
    rounds = [[setting.solve() for setting in settings] for _ in range(TRIES)]
    return [min(tries, key=cost) for tries in zip(*rounds, strict=True)]


def cost(summary: Summary) -> float:
    return float(summary["ns_per_node_step"])


def steps() -> None:
    """A step at 250,000 nodes on one core, against the FEniCSx floor."""
    header("rotation", "ns a node a step", "FEniCSx floor", "times as fast")
    for preset, degree in [*(("default", degree) for degree in [1, 2, 3, 4]), ("paper", 3)]:
        ours, theirs = cost(*fastest(Setting(degree=degree, preset=preset))), floor(degree)
        row(f"`{preset}`, P{degree}", f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}")

    header("`default`", "ns a node a step", "over rotation at P3")
    others = [Setting("kpp"), Setting("rotation-3d", 2), Setting("rotation-3d")]
    base, *costs = map(cost, fastest(Setting(), *others))
    for setting, ours in zip(others, costs, strict=True):
        row(f"{setting.case}, P{setting.degree}", f"{ours:.0f}", f"{ours / base:.2f}")


def time_to(error: float, case: str, keys: Keys, size: float) -> tuple[float, Summary]:
    """The whole process's seconds, on the first mesh from `size` down that reaches the error."""
    tries: list[tuple[float, Summary]] = []
    while len(tries) < TRIES:
        start = time.perf_counter()
        summary = run(case, {**keys, "mesh.size": size})
        if summary["error"]["l1"] <= error:
            tries.append((time.perf_counter() - start, summary))
        else:
            size *= 0.97
    return min(tries, key=lambda one: one[0])


def accuracy() -> None:
    """The time to a given error on one core, against Clawpack."""
    header("case", "solver", "nodes", "L1", "seconds", "times Clawpack's")
    studies: list[tuple[str, float, int, list[tuple[int, float]]]] = [
        ("smooth", 1e-6, 660, [(4, 0.028), (5, 0.04)]),
        ("rotation", 0.14, 202, [(2, 0.033), (3, 0.055)]),
    ]
    for case, error, side, settings in studies:
        runs = (peer(sys.executable, "clawpack_peer.py", case, side) for _ in range(TRIES))
        l1, theirs = min(runs)
        row(case, "Clawpack", f"{side * side:,}", f"{l1:.3g}", f"{theirs:.1f}", "")
        for degree, size in settings:
            ours, summary = time_to(error, case, {"scheme.degree": degree}, size)
            solver = f"polder, P{degree}"
            nodes, l1 = summary["nodes"], summary["error"]["l1"]
            row(case, solver, f"{nodes:,}", f"{l1:.3g}", f"{ours:.1f}", f"{ours / theirs:.2f}")


def growing() -> list[Summary]:
    """100,000, 500,000 and a million nodes on one rank; then a million on two, if there are two."""
    alone = (Setting(nodes=nodes) for nodes in [100_000, 500_000, 1_000_000])
    return fastest(*alone, *([Setting(nodes=1_000_000, ranks=2)] if CORES > 1 else []))


def size() -> None:
    """How rotation at P3 grows to a million nodes, on one rank and on two."""
    header("nodes", "ranks", "ns a node a step", "Poisson iterations", "bytes a node",
           "set-up, in steps", "checkpoint, in steps")  # fmt: skip
    small, half, large, *shared = growing()
    for summary in growing():
        nodes, seconds, poisson = summary["nodes"], summary["seconds"], summary["poisson"]
        step = seconds["stepping"] / summary["steps"]
        row(
            f"{nodes:,}",
            summary["ranks"],
            f"{cost(summary):.0f}",
            f"{poisson['iterations'] / poisson['solves']:.1f}",
            f"{summary['peak_memory_bytes'] / nodes:.0f}",
            f"{seconds['setup'] / step:.1f}",
            f"{seconds['checkpoint'] / step:.1f}",
        )
    print(
        f"\nFrom 100,000 nodes to a million, the cost grows {cost(large) / cost(small):.2f} times."
    )
    for two in shared:
        strong, weak = (cost(one) / (2 * cost(two)) for one in [large, half])
        print(f"Two ranks are {strong:.0%} efficient in strong scaling, and {weak:.0%} in weak.")


def phases() -> None:
    """Each phase of rotation at P3 and a million nodes, against what the machine can do."""
    roofline.report(growing()[2])


def reading() -> None:
    """The time to read and check a Gmsh text file."""
    header("cells", "seconds", "µs a cell")
    for across in [224, 707]:
        with tempfile.TemporaryDirectory() as scratch:
            write_grid(path := Path(scratch) / "grid.msh", [across, across], 0.2)
            # An unknown side is refused as soon as the mesh is known.
            keys = [f"--set=mesh.file={path}", "--set=boundary.sides.none=0"]
            start = time.perf_counter()
            done = subprocess.run(
                [POLDER, "check", "wave", *keys], capture_output=True, check=False
            )
            seconds, cells = time.perf_counter() - start, 2 * across**2
        if b"no such side" not in done.stderr:
            sys.exit(done.stderr.decode())
        row(f"{cells:,}", f"{seconds:.2f}", f"{1e6 * seconds / cells:.1f}")


def large() -> None:
    """Ten million nodes on 16 ranks, by refinement. It needs 11 GB, and is run only if named."""
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1")
    summary = run("rotation", {"mesh.size": 0.0288, "mesh.refine": 4, "time.max_steps": 5}, 16)
    memory, largest = summary["peak_memory_bytes"], summary["peak_rank_memory_bytes"]
    header("figure", "value")
    row("nodes", f"{summary['nodes']:,}")
    row("memory", f"{memory / 1e9:.1f} GB")
    row("largest rank's memory over the mean", f"{largest * summary['ranks'] / memory:.2f}")
    row("Poisson iterations", summary["poisson"]["iterations"] / summary["poisson"]["solves"])
    row("mass drift", f"{summary['mass']['drift']:.0e}")
    for name, value in summary["parallel"].items():
        row(f"`parallel.{name}`", f"{value:.4g}")


def shocks(other: str) -> None:
    """The time to an error at shocks, against the binary that --against names."""
    against.compare(against.SHOCKS, other)


def transport(other: str) -> None:
    """The same for velocities."""
    against.compare(against.TRANSPORT, other)


def main() -> None:
    usual: list[Callable[[], None]] = [steps, accuracy, size, phases, reading]
    usual += [flows.terms, flows.data]
    races: list[Callable[[str], None]] = [shocks, transport]
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in [*usual, large]}
    parts |= {part.__name__: part for part in races}
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="\n".join(f"{name:10}{part.__doc__}" for name, part in parts.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("part", nargs="*", help="the parts to run, from those below")
    parser.add_argument("--against", metavar="POLDER", help="another polder binary to race")
    options = parser.parse_args()
    if unknown := set(options.part) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; the parts are {', '.join(parts)}")
    chosen = [parts[name] for name in options.part] or [*(races if options.against else usual)]
    if not options.against and any(part in races for part in chosen):
        parser.error("that part needs --against")
    for part in chosen:
        print(f"\n{part.__doc__}", flush=True)
        part(*[options.against] * (part in races))


if __name__ == "__main__":
    main()
