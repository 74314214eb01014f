"""Redoes the paper's experiments at its node counts, and writes a report with its tables and
figures. Finished runs are kept, so the same command resumes, and a larger size adds to it.
"""

import argparse
import csv
import math
import statistics
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from disk import nearest_disk
from launch import CORES, Keys, Summary, header, row, run_or_resume, side_by_side
from snapshot import entropy_distance

DEGREES = [1, 2, 3, 4]
AREA_AND_PERIMETER = {
    "smooth": (math.pi, math.tau),
    "rotation": (math.pi, math.tau),
    "burgers": (4.0, 8.0),
    "kpp": (16.0, 16.0),
}
# The paper's two meshes at each degree, and one between them.
KPP_NODES = {
    1: [13550, 45000, 286803],
    2: [10565, 45000, 229785],
    3: [10225, 45000, 226888],
    4: [8529, 45000, 214337],
}
# The scheme as published; the same with one part taken out; and polder's default.
VARIANTS = ["paper", "ablated", "default"]
MOST_NODES = {
    "quick": {
        "smooth": [17e3, 17e3, 160e3],
        "rotation": [9e3, 9e3, 40e3],
        "burgers": [26e3, 26e3, 33e3],
        "kpp": [14e3, 14e3, 50e3],
    },
    "validate": {
        "smooth": [75e3, 36e3, 160e3],
        "rotation": [39e3, 18e3, 40e3],
        "burgers": [33e3, 33e3, 33e3],
        "kpp": [50e3, 50e3, 50e3],
    },
    "full": {case: [math.inf] * 3 for case in AREA_AND_PERIMETER},
}


@dataclass(frozen=True)
class Experiment:
    case: str
    degree: int
    nodes: int
    variant: str

    @property
    def name(self) -> str:
        return f"{self.case}-p{self.degree}-{self.nodes}-{self.variant}"

    @property
    def cell_size(self) -> float:
        # Equilateral cells whose nodes are s apart have area / (√3/2 s²) + perimeter / 2s nodes.
        area, perimeter = AREA_AND_PERIMETER[self.case]
        a, b = area / (math.sqrt(3) / 2), perimeter / 2
        spacing = (b + math.sqrt(b * b + 4 * a * self.nodes)) / (2 * self.nodes)
        return round(self.degree * spacing, 6)

    def keys(self, meshes: Path) -> Keys:
        keys: dict[str, object] = {
            "scheme.degree": self.degree,
            "output.snapshots": self.case == "kpp",
        }
        # At degree 4 the published limiter keeps its order only on meshes as regular as Gmsh's.
        if self.case == "smooth":
            keys["mesh.file"] = str(nearest_disk(self.cell_size, meshes))
        else:
            keys["mesh.size"] = self.cell_size
        if self.variant != "default":
            keys["scheme.preset"] = "paper"
            keys["time.cfl"] = {"smooth": 0.1, "rotation": 0.3}.get(self.case, 0.5)
            keys["scheme.relaxation"] = self.degree if self.case == "rotation" else 1
        if self.variant == "ablated" and is_linear(self.case):
            keys["scheme.limiter"] = False
        elif self.variant == "ablated":
            keys["scheme.residual_viscosity"] = 0
        return keys


Results = dict[Experiment, Summary]
Curve = list[tuple[int, float]]


def is_linear(case: str) -> bool:
    return case in ("smooth", "rotation")


def title(case: str, variant: str) -> str:
    ablated = "`paper`, no limiter" if is_linear(case) else "`paper`, C_R = 0"
    return ablated if variant == "ablated" else f"`{variant}`"


def published(case: str, degree: int, variant: str) -> Curve:
    lines = Path(__file__).with_name("published.tsv").read_text().splitlines()
    rows = csv.DictReader((line for line in lines if line[0] != "#"), delimiter="\t")
    column = "l1_ablated" if variant == "ablated" else "l1"
    ours = (one for one in rows if (one["case"], int(one["degree"])) == (case, degree))
    return [(int(one["nodes"]), float(one[column])) for one in ours]


def error_at(curve: Curve, nodes: int) -> float:
    """Along the straight lines of a log-log plot."""
    segments = list(pairwise(curve))
    (n0, e0), (n1, e1) = next((one for one in segments if nodes <= one[1][0]), segments[-1])
    return e0 * math.pow(e1 / e0, math.log(nodes / n0) / math.log(n1 / n0))


def rate(curve: Curve) -> float:
    """The order in h, fitted over the last three levels."""
    log_h = [-math.log(nodes) / 2 for nodes, _ in curve[-3:]]
    return statistics.linear_regression(log_h, [math.log(e) for _, e in curve[-3:]]).slope


def experiments(size: str, cases: Sequence[str]) -> Iterator[Experiment]:
    for case in cases:
        for degree in DEGREES:
            levels = [nodes for nodes, _ in published(case, degree, "paper")] or KPP_NODES[degree]
            for nodes in levels:
                for variant, most in zip(VARIANTS, MOST_NODES[size][case], strict=True):
                    if nodes <= most:
                        yield Experiment(case, degree, nodes, variant)


def levels_of(results: Results, case: str) -> Iterator[tuple[int, int, dict[str, Summary]]]:
    """Each degree and nominal node count, with its runs by variant."""
    ours = [one for one in results if one.case == case]
    for (degree, nodes), runs in groupby(ours, lambda one: (one.degree, one.nodes)):
        yield degree, nodes, {one.variant: results[one] for one in runs}


def error_table(results: Results, case: str) -> None:
    names = [title(case, variant) for variant in VARIANTS]
    header("degree", "nodes", "published", names[0], "published", *names[1:])
    for degree, _, runs in levels_of(results, case):
        nodes, cells = runs["default"]["nodes"], []
        for variant in VARIANTS:
            theirs = error_at(published(case, degree, variant), nodes)
            ours = runs[variant]["error"]["l1"] if variant in runs else None
            cells += [] if variant == "default" else [f"{theirs:.2e}"]
            cells.append("not run" if ours is None else f"{ours:.2e} ({ours / theirs:.2f})")
        row(degree, f"{nodes:,}", *cells)

    header("rate over the last three levels", *(f"P{degree}" for degree in DEGREES))
    for variant, name in zip(VARIANTS, names, strict=True):
        curves: dict[int, Curve] = {degree: [] for degree in DEGREES}
        for degree, _, runs in levels_of(results, case):
            if variant in runs:
                curves[degree].append((runs[variant]["nodes"], runs[variant]["error"]["l1"]))
        row(name, *(f"{rate(curve):.2f}" for curve in curves.values()))


def entropy_table(results: Results, out: Path) -> None:
    header("degree", "nodes", *(title("kpp", variant) for variant in VARIANTS))
    for degree, nodes, runs in levels_of(results, "kpp"):
        last = "runs/{}/solution_0001.vtkhdf"
        paths = {v: out / last.format(Experiment("kpp", degree, nodes, v).name) for v in runs}
        cells = (f"{entropy_distance(paths[v]):.3f}" if v in runs else "not run" for v in VARIANTS)
        row(degree, f"{runs['default']['nodes']:,}", *cells)


def figure(results: Results, case: str) -> None:
    """The pictures on the finest meshes."""
    header("", *(f"P{degree}" for degree in DEGREES))
    for variant in VARIANTS:
        finest = {one.degree: one for one in results if (one.case, one.variant) == (case, variant)}
        pictures = (f"![{one.name}](runs/{one.name}/solution.png)" for one in finest.values())
        row(title(case, variant), *pictures)


def report(results: Results, cases: Sequence[str], out: Path, figures: bool) -> None:
    for case in cases:
        print(f"\n## {case}\n")
        if case == "kpp":
            print("Relative L1 distances to the entropy solution.")
            entropy_table(results, out)
        else:
            print("Relative L1 errors; in brackets, their ratios to the published ones.")
            error_table(results, case)
        if figures and case != "smooth":
            figure(results, case)

    defaults = [summary for one, summary in results.items() if one.variant == "default"]
    strays = sum(s["min"] < s["range"][0] or s["max"] > s["range"][1] for s in defaults)
    drift = max(abs(summary["mass"]["drift"]) for summary in defaults)
    print(f"\nOf {len(defaults)} runs of `default`, {strays} left the data's range.", end=" ")
    print(f"Their largest mass drift is {drift:.0e}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.set_defaults(size="quick")
    for size, text in [("validate", "of docs/validation.md"), ("full", "of the paper: a cluster")]:
        parser.add_argument(
            f"--{size}", dest="size", action="store_const", const=size, help=f"the sizes {text}"
        )
    parser.add_argument("--case", action="append", choices=AREA_AND_PERIMETER, help="only this")
    parser.add_argument("--ranks", type=int, default=1, help="ranks a run; with 1, a run a core")
    parser.add_argument("--out", type=Path, default=Path("out/reproduce"))
    options = parser.parse_args()
    cases = list(dict.fromkeys(options.case or AREA_AND_PERIMETER))
    planned = list(experiments(options.size, cases))

    def solve(one: Experiment) -> Summary:
        keys = one.keys(options.out / "meshes")
        summary = run_or_resume(one.case, keys, options.ranks, options.out / "runs" / one.name)
        print(f"{one.name}: {summary['seconds']['total']:.1f} s", file=sys.stderr)
        return summary

    queue = sorted(planned, key=lambda one: one.nodes)
    outcomes = side_by_side(solve, queue, CORES if options.ranks == 1 else 1)
    solved = dict(zip(queue, outcomes, strict=True))
    results = {one: solved[one] for one in planned}
    report(results, cases, options.out, figures=False)
    with (options.out / "report.md").open("w") as file, redirect_stdout(file):
        print("# The paper's experiments")
        report(results, cases, options.out, figures=True)
    print(f"\nThe tables and the figures are in {options.out / 'report.md'}.")


if __name__ == "__main__":
    main()
