"""Bounded, conservative, high-order finite elements for scalar conservation laws and transport.

    import polder

    case = polder.Case("rotation", {"mesh.size": 0.1})
    summary = polder.run(case, out="out/rotation")

    simulation = polder.Simulation(case)
    simulation.advance_to(0.5)

Under `mpirun`, most calls are *collective*: all ranks make them, in the same order, and an error is
raised on all. Importing polder starts nothing. MPI and PETSc start with the first collective call,
unless they run already. The method is M. Nazarov's graph-Poisson convex limiting.
"""

from importlib.metadata import version

from ._case import Case
from ._core import InputError, RunError
from ._limiter import Limiter
from ._ranks import rank
from ._run import run
from ._simulation import Simulation
from ._warnings import RunWarning

__all__ = ["Case", "InputError", "Limiter", "RunError", "RunWarning", "Simulation", "rank", "run"]
__version__ = version("polder")
