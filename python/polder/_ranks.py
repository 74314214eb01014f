"""Communicators, and errors that all their ranks raise together."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from . import _core

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def world(comm: "Intracomm | None") -> _core.World:
    """A duplicate of a communicator, or of all ranks. Collective."""
    if comm is None:
        return _core.World(None)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise _core.InputError(f"comm must be a live intracommunicator of mpi4py, not {comm!r}")
    # A handle means nothing to another library.
    theirs = " ".join(mpi.Get_library_version().split())
    if not theirs.startswith(_core.mpi_version()):
        raise _core.InputError(
            f"mpi4py uses {theirs[:40]}, and polder {_core.mpi_version()}; build both with one MPI"
        )
    return _core.World(comm.py2f())


def rank() -> int:
    """This process's rank in the whole job, for a script without mpi4py. Collective."""
    return world(None).rank


@contextmanager
def agreed(world: _core.World) -> Iterator[None]:
    """Raises an `InputError` of any rank's block on all ranks. Collective."""
    complaint = None
    try:
        yield
    except _core.InputError as error:
        complaint = str(error)
    world.agree(complaint)
