"""Long and large jobs: what `polder check --ranks` foretells, and what must not grow."""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from launch import POLDER, Keys, RunFailed, header, row, run

# A disk in a far field, with edges from `near` to a thousand times that; and a ball in a box.
GEOMETRIES = {
    2: """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 50}; Disk(2) = {0, 0, 0, 0.4};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
        Mesh.Algorithm = 5; Field[1] = MathEval;
        Field[1].F = Sprintf("%g*(1 + 20*max(0, sqrt(x*x + y*y) - 1))", near);""",
    3: """SetFactory("OpenCASCADE"); Box(1) = {-2, -2, -2, 4, 4, 4}; Sphere(2) = {0, 0, 0, 0.4};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
        Field[1] = MathEval;
        Field[1].F = Sprintf("%g*(1 + 4*(sqrt(x*x + y*y + z*z) - 0.4))", near);""",
}
SIZING = "Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;"
BLOB = "exp(-10*((x - 0.7)^2 + y^2 + z^2))"
UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}


@contextmanager
def scratch() -> Iterator[Path]:
    # The cores are fewer than the ranks.
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1", OMPI_MCA_mpi_yield_when_idle="1")
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def graded(folder: Path, dimension: int, near: float) -> Keys:
    """The keys of `wave` on such a mesh, as a blob that circles the body."""
    path = folder / f"graded-{dimension}-{near}.msh"
    if not path.exists():
        path.with_suffix(".geo").write_text(f"near = {near};\n{GEOMETRIES[dimension]}\n{SIZING}\n")
        words = ["gmsh", f"-{dimension}", "-v", "1", "-bin", str(path.with_suffix(".geo"))]
        subprocess.run(words, check=True)
    return {"mesh.file": str(path), "equation.initial": BLOB, "boundary.inflow": 0}


def plan(case: str, keys: Keys, ranks: int) -> dict[str, list[float]]:
    """The numbers in each row of `polder check --ranks`."""
    words = [POLDER, "check", case, f"--ranks={ranks}"]
    words += [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RunFailed(done.stderr)
    return {
        name: [
            float(number) * UNITS.get(unit, 1)
            for number, unit in re.findall(r"(\d+\.?\d*(?:e-?\d+)?) ?([kMGT]B)?", rest)
        ]
        for name, rest in re.findall(r"^  (\S+) +(.*)$", done.stdout, re.MULTILINE)
    }


def plans() -> None:
    """`check --ranks 4` over the real run, on graded meshes; and its time for 10⁹ nodes."""
    header("case", "nodes", "steps", "foretold", "MB a rank", "foretold", "core-hours foretold")
    with scratch() as folder:
        for d, near, degree, refine, end, law in [
            (2, 0.04, 1, 4, 0.02, "velocity"),
            (2, 0.04, 3, 3, 0.01, "velocity"),
            (2, 0.04, 2, 3, 0.1, "flux"),
            (3, 0.12, 1, 3, 0.5, "velocity"),
            (3, 0.12, 3, 2, 0.2, "velocity"),
            (3, 0.12, 2, 2, 0.2, "flux"),
            (3, 0.035, 2, 1, 0.1, "velocity"),
        ]:
            terms = ["-y", "x", 0] if law == "velocity" else ["u^2/2", "u^2/4", "u"]
            keys = {
                **graded(folder, d, near),
                f"equation.{law}": terms[:d],
                "scheme.degree": degree,
                "mesh.refine": refine,
                "time.end": end,
                "time.stepping": "explicit",
            }
            told = plan("wave", keys, 4)
            summary = run("wave", keys, 4, folder / "out", ["--overwrite"])
            steps, memory = summary["steps"], summary["peak_rank_memory_bytes"]
            # On two cores, four ranks take as long as two would.
            hours = 2 * summary["seconds"]["stepping"] / 3600
            row(
                f"{d}D, P{degree}, a {law}, `refine = {refine}`",
                f"{summary['nodes']:,}",
                steps,
                f"{told['steps'][0] / steps:.2f}",
                f"{memory / 1e6:.0f}",
                f"{told['memory'][1] / memory:.2f}",
                f"{told['core-hours'][0] / hours:.1f}",
            )

        header("`check --ranks 10000`", "cells as given", "nodes", "seconds")
        for d, near, refine in [(2, 0.005, 5), (3, 0.016, 3)]:
            keys = {**graded(folder, d, near), "equation.velocity": ["-y", "x", 0][:d]}
            start = time.perf_counter()
            told = plan("wave", {**keys, "mesh.refine": refine}, 10_000)
            seconds, cells = time.perf_counter() - start, told["cells"][0] / 2 ** (d * refine)
            row(f"{d}D, P3", f"{cells:,.0f}", f"{told['nodes'][0]:.1e}", f"{seconds:.1f}")


def growth() -> None:
    """The peak memory with data on a graded mesh, and the owned nodes' balance, by rank count."""
    with scratch() as folder:
        keys = {**graded(folder, 2, 0.005), "equation.velocity": ["-y", "x"], "scheme.degree": 1}
        keys |= {"time.end": 0, "output.picture": False}
        run("wave", keys, 1, folder / "first")
        keys |= {"data.old": str(folder / "first/solution_0000.vtkhdf"), "equation.initial": "old"}
        header("ranks", "the largest rank's MB, with a snapshot as data", "foretold")
        for ranks in [2, 8, 32]:
            memory = run("wave", keys, ranks, folder / f"{ranks}")["peak_rank_memory_bytes"]
            told = plan("wave", keys, ranks)["memory"][1]
            row(ranks, f"{memory / 1e6:.0f}", f"{told / memory:.2f}")

        header("16 ranks", "nodes a rank", "the most that one owns, over the mean")
        for d, near, degree in [(2, 0.005, 1), (2, 0.015, 3), (3, 0.015, 1), (3, 0.047, 3)]:
            keys = {**graded(folder, d, near), "equation.velocity": [0] * d, "time.end": 0}
            summary = run("wave", {**keys, "scheme.degree": degree}, 16)
            imbalance = summary["parallel"]["imbalance"]
            row(f"{d}D, P{degree}", f"{summary['nodes'] // 16:,}", f"{imbalance:.3f}")


def output() -> None:
    """Lean snapshots, many probes and data entries, and a restart after a million steps."""
    header("figure", "value")
    keys: Keys
    with scratch() as folder:
        for name, keys in [
            ("a snapshot", {}),
            ("a lean one", {"output.precision": "single", "output.mesh": "once"}),
        ]:
            nodes = run("rotation-3d", {**keys, "time.end": 0}, 2, folder / name)["nodes"]
            size = (folder / name / "solution_0000.vtkhdf").stat().st_size
            row(f"{name} of rotation-3d, in bytes a node", f"{size / nodes:.1f}")

        def seconds(name: str, keys: Keys, more: str = "") -> float:
            (folder / f"{name}.toml").write_text(
                "mesh = { shape = 'rectangle', size = 0.005 }\nscheme.degree = 2\n"
                "time = { end = 1, max_steps = 200 }\n"
                f"equation = {{ velocity = [1, 0], initial = 'sin(9*x)' }}\n{more}"
            )
            start = time.perf_counter()
            run(str(folder / f"{name}.toml"), keys, 1, folder / name)
            return time.perf_counter() - start

        probes = "".join(f"p{i} = [{i / 3000}, {i * 0.618 % 1}]\n" for i in range(3000))
        none, many = seconds("none", {}), seconds("many", {}, f"[output.probes]\n{probes}")
        row("200 steps on 92,000 cells, with the pictures", f"{none:.1f} s")
        row("the same with 3,000 probes", f"{many:.1f} s")

        tiny: Keys = {"mesh.size": 0.5, "scheme.degree": 1, "output.picture": False}
        run("wave", {**tiny, "time.end": 0}, 1, folder / "tiny")
        for count in [100, 1000]:
            entries = "".join(f"d{i} = 'tiny/solution_0000.vtkhdf'\n" for i in range(count))
            keys = {**tiny, "equation.initial": "+".join(f"d{i}" for i in range(count))}
            taken = seconds(f"data-{count}", keys, f"[data]\n{entries}")
            row(f"{count:,} entries of `[data]`", f"{taken:.1f} s")

        keys = {**tiny, "time.max_dt": 1e-7, "output.probes.a": [0.5, 0.5]}
        for name, steps in [("a million steps", 1_000_000), ("their restart", 1_000_001)]:
            summary = run(
                "wave", {**keys, "time.max_steps": steps}, 1, folder / "long", ["--restart"]
            )
            row(name, f"{summary['peak_rank_memory_bytes'] / 1e6:.0f} MB")
