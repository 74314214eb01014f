"""A whole run, as the command makes it."""

import json
import os
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _arrays, _core, _ranks
from ._case import Case, parts

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Path = str | os.PathLike[str]


class Options(NamedTuple):
    out: Path | None
    restart: bool | Path
    from_checkpoint: Path | None
    wall_time: timedelta | None
    overwrite: bool
    quiet: bool


def run(
    case: Case,
    out: Path | None = None,
    *,
    comm: "Intracomm | None" = None,
    restart: bool | Path = False,
    from_checkpoint: Path | None = None,
    wall_time: float | timedelta | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> dict[str, Any]:
    """Solves a case as `polder run` does, and returns what it writes to `summary.json`. Collective.

    Args:
        case: What to solve.
        out: The output folder; by default `out/<case.name>`.
        comm: The ranks that solve it; by default all.
        restart: Go on from this checkpoint, or if `True` from the folder's newest, if it has one.
        from_checkpoint: Start from the state and the time of another mesh, degree or equation.
        wall_time: Stop with a checkpoint within so many seconds of this call.
        overwrite: Replace an earlier run's results.
        quiet: Print only warnings, which go to standard error as the command's do.

    After Ctrl-C it finishes its step and writes a checkpoint, before it raises `KeyboardInterrupt`.
    A steady search ends without a result, and ranks that were not interrupted raise `RunError`.
    """
    world = _ranks.world(comm)
    with _ranks.agreed(world):
        if wall_time is not None and not isinstance(wall_time, timedelta):
            wall_time = timedelta(seconds=min(_arrays.number(wall_time, "wall_time"), 1e12))
        if wall_time is not None and wall_time < timedelta():
            raise _core.InputError("wall_time must not be negative")
    options = Options(out, restart, from_checkpoint, wall_time, overwrite, quiet)
    summary: dict[str, Any] = json.loads(_core.run(world, *parts(case, world), options))
    return summary
