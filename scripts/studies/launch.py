"""Runs the polder binary for a study, and reads what it wrote."""

import json
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
POLDER = os.environ.get("POLDER", "polder")
CORES = int(os.environ.get("POLDER_CORES", "1"))

Keys = Mapping[str, object]
Summary = dict[str, Any]
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class RunFailed(Exception):
    """polder exited with an error, which is the message."""


def command(case: str, keys: Keys, out: Path, ranks: int = 1, binary: str = POLDER) -> list[str]:
    """The words of a `polder run`. One rank needs no launcher."""
    launcher = shlex.split(os.environ.get("POLDER_LAUNCHER", "mpirun -n {ranks}"))
    words = [word.replace("{ranks}", str(ranks)) for word in launcher] if ranks > 1 else []
    words += [binary, "run", case, "--quiet", "--out", str(out)]
    return words + [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]


def run(
    case: str,
    keys: Keys,
    ranks: int = 1,
    out: Path | None = None,
    more: Sequence[str] = (),
    binary: str | None = None,
) -> Summary:
    """Solves a case. Without `out`, only the summary is kept."""
    if out is None:
        with tempfile.TemporaryDirectory() as scratch:
            bare = {"output.snapshots": False, "output.picture": False}
            return run(case, {**bare, **keys}, ranks, Path(scratch), more, binary)
    words = [*command(case, keys, out, ranks, binary or POLDER), *more]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RunFailed(f"{shlex.join(words)}\n{done.stderr}")
    return summary_in(out)


def run_or_resume(case: str, keys: Keys, ranks: int, out: Path) -> Summary:
    """Solves a case in a folder, going on from whatever is there."""
    if (out / "summary.json").exists() and summary_in(out)["status"] == "finished":
        return summary_in(out)
    summary = run(case, keys, ranks, out, ["--restart"])
    if summary["status"] != "finished":
        raise RunFailed(f"{out} was stopped; the same command goes on from there")
    return summary


def summary_in(out: Path) -> Summary:
    summary: Summary = json.loads((out / "summary.json").read_text())
    return summary


def side_by_side(
    work: Callable[[Job], Outcome], jobs: Iterable[Job], at_once: int = CORES
) -> Iterator[Outcome]:
    """The outcomes in order. Not for timing."""
    pool = ThreadPoolExecutor(at_once)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")
