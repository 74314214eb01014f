"""Times polder beside its peers. Only a ratio within one run is a result, and it needs an idle
machine. Like the FEniCSx floor, polder is given the best of a few tries.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import against
import baseline
import choice
import flows
import jobs
import model_races
import roofline
import site_race
import stiff
from grid import write_grid
from launch import CORES, POLDER, ROOT, Keys, Summary, header, row, run, side_by_side
from setting import TRIES, Setting, cost, fastest, in_steps

# A difference of a few percent has to show through the noise.
STEP_TURNS = 9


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
    """The time to a given error on one core, against Clawpack and OpenFOAM."""
    header("case", "solver", "nodes or cells", "L1", "seconds", "times faster")
    studies: list[tuple[str, float, str, list[object], list[tuple[int, float]]]] = [
        ("smooth", 1e-6, "Clawpack", ["smooth", 660], [(4, 0.028), (5, 0.04)]),
        ("rotation", 0.14, "Clawpack", ["rotation", 202], [(2, 0.036), (3, 0.0615)]),
        ("rotation", 0.134, "OpenFOAM", [0.021], [(2, 0.035), (3, 0.058)]),
    ]
    for case, error, name, arguments, settings in studies:
        runs = (peer(sys.executable, f"{name.lower()}_peer.py", *arguments) for _ in range(TRIES))
        *cells, l1, theirs = min(runs)
        count = int(cells[0]) if cells else int(str(arguments[-1])) ** 2
        row(case, name, f"{count:,}", f"{l1:.3g}", f"{theirs:.1f}", "")
        for degree, size in settings:
            ours, summary = time_to(error, case, {"scheme.degree": degree}, size)
            solver = f"polder, P{degree}"
            nodes, l1 = summary["nodes"], summary["error"]["l1"]
            row(case, solver, f"{nodes:,}", f"{l1:.3g}", f"{ours:.1f}", f"{theirs / ours:.1f}")


def growing() -> list[Summary]:
    """100,000 nodes and a million; then a million in 3D."""
    sizes = (Setting(nodes=nodes) for nodes in [100_000, 1_000_000])
    return fastest(*sizes, Setting("rotation-3d", nodes=1_000_000).adding(("time.max_steps", 8)))


def size() -> None:
    """How rotation at P3 grows to a million nodes."""
    header("case", "nodes", "ns a node a step", "bytes a node",
           "set-up, in steps", "checkpoint, in steps")  # fmt: skip
    for name, summary in zip(["rotation", "rotation", "rotation-3d"], growing(), strict=True):
        nodes, seconds = summary["nodes"], summary["seconds"]
        row(
            name,
            f"{nodes:,}",
            f"{cost(summary):.0f}",
            f"{summary['peak_memory_bytes'] / nodes:.0f}",
            *(f"{in_steps(seconds[part], summary):.1f}" for part in ["setup", "checkpoint"]),
        )


def ranks() -> None:
    """Two ranks against one on a million nodes, as the median of five turns; and the reductions."""
    if CORES < 2:
        sys.exit("this needs two cores")
    one, two, half = (
        Setting(nodes=1_000_000),
        Setting(nodes=1_000_000, ranks=2),
        Setting(nodes=500_000),
    )

    def turn() -> tuple[float, float]:
        alone, together = cost(one.solve()), cost(two.solve())
        # Two runs that exchange nothing show what the machine itself allows.
        apart = max(map(cost, side_by_side(Setting.solve, [half, half], 2)))
        return alone / (2 * together), alone / apart

    strong, machine = map(statistics.median, zip(*[turn() for _ in range(5)], strict=True))
    small = Setting(nodes=200_000, ranks=2)
    short, long = (small.adding(("time.max_steps", steps)) for steps in [5, 15])
    theirs = (long.petsc_count("MPI Reductions:") - short.petsc_count("MPI Reductions:")) / 10
    header("figure", "value")
    row("efficiency of two ranks", f"{strong:.0%}")
    row("that of two separate runs, of half the nodes each", f"{machine:.0%}")
    row("polder's reductions a step", f"{small.solve()['parallel']['reductions_per_step']:.0f}")
    row("PETSc's", f"{theirs:.0f}")


def phases() -> None:
    """Each phase of rotation at P3 and a million nodes, against what the machine can do."""
    roofline.report(growing()[1])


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


def python() -> None:
    """Stepping from Python against the command, and the memory of a thousand simulations."""
    subprocess.run([os.environ["POLDER_PYTHON"], ROOT / "scripts/studies/package.py"], check=True)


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
    """The time to an error at shocks, against the baseline."""
    against.compare(against.SHOCKS, other)


def transport(other: str) -> None:
    """The same for velocities."""
    against.compare(against.TRANSPORT, other)


def step(other: str) -> None:
    """A step's time and the peak memory, over the baseline's."""
    header("case", "nodes", "ns a node a step", "over the baseline's", "MB", "over the baseline's")
    for setting in [
        Setting(),
        Setting("kpp"),
        Setting(preset="paper"),
        Setting("rotation-3d", 2),
        Setting("rotation-3d"),
    ]:
        turns = [[setting.solve(binary=one) for one in [other, POLDER]] for _ in range(STEP_TURNS)]
        ratio = statistics.median(cost(ours) / cost(theirs) for theirs, ours in turns)
        before, after = (summary["peak_memory_bytes"] for summary in turns[0])
        row(
            f"{setting.case}, P{setting.degree}, `{setting.preset}`",
            f"{turns[0][1]['nodes']:,}",
            f"{min(cost(ours) for _, ours in turns):.0f}",
            f"{ratio:.2f}",
            f"{after / 1e6:.0f}",
            f"{after / before:.2f}",
        )


def quick() -> None:
    """A step's time in the build of scripts/build, over the release build's."""
    subprocess.run([ROOT / "scripts/build"], check=True)
    built = str(Path(POLDER).parents[1] / "quick/polder")
    header("case", "over the release build's")
    for setting in [Setting(degree=1), Setting(), Setting("kpp"), Setting("rotation-3d")]:
        turns = [[setting.solve(binary=one) for one in [built, POLDER]] for _ in range(3)]
        ratio = statistics.median(cost(ours) / cost(release) for ours, release in turns)
        row(f"{setting.case}, P{setting.degree}", f"{ratio:.2f}")


def main() -> None:
    usual: list[Callable[[], None]] = [steps, accuracy, size, ranks, phases, reading]
    usual += [flows.terms, flows.data, flows.formats, stiff.stiff, stiff.solves, stiff.efficiency]
    usual += [choice.choice, site_race.site, model_races.bend, model_races.landfill]
    usual += [jobs.plans, jobs.growth, jobs.output, python]
    races: list[Callable[[str], None]] = [step, shocks, transport]
    parts: dict[str, Callable[..., None]] = {part.__name__: part for part in [*usual, large, quick]}
    parts |= {part.__name__: part for part in races}
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="\n".join(f"{name:10}{part.__doc__}" for name, part in parts.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("part", nargs="*", help="the parts to run, from those below")
    parser.add_argument("--against", metavar="POLDER", help="race this, and not the baseline")
    options = parser.parse_args()
    if unknown := set(options.part) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; the parts are {', '.join(parts)}")
    chosen = [parts[name] for name in options.part] or [*(races if options.against else usual)]
    for part in chosen:
        print(f"\n{part.__doc__}", flush=True)
        part(*([options.against or baseline.binary()] if part in races else []))


if __name__ == "__main__":
    main()
