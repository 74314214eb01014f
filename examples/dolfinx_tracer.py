"""DOLFINx solves a flow that changes, and polder carries a tracer in it, in the same processes.

    mpirun -n 2 python dolfinx_tracer.py

Water seeps through a slab by Darcy's law, while a clog drifts across its path. The two solvers
partition the mesh each in its own way. It writes tracer.png, and is tested with DOLFINx 0.5.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from numpy.typing import NDArray

import polder

comm = MPI.COMM_WORLD
slab = mesh.create_rectangle(comm, [(0.0, 0.0), (2.0, 1.0)], (48, 24))
owned_cells = slab.topology.index_map(2).size_local

# The head is zero on the right, and a unit discharge enters on the left.
heads = fem.FunctionSpace(slab, ("Lagrange", 2))
x, clog = ufl.SpatialCoordinate(slab), fem.Constant(slab, 0.5)
conductivity = 1 - 0.95 * ufl.exp(-30 * ((x[0] - 0.8) ** 2 + (x[1] - clog) ** 2))
p, v = ufl.TrialFunction(heads), ufl.TestFunction(heads)
outlet = fem.locate_dofs_geometrical(heads, lambda x: np.isclose(x[0], 2))
darcy = LinearProblem(
    conductivity * ufl.dot(ufl.grad(p), ufl.grad(v)) * ufl.dx,
    ufl.conditional(x[0] < 1e-9, 1, 0) * v * ufl.ds,
    [fem.dirichletbc(0.0, outlet, heads)],
    petsc_options={"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-8},
)
discharge = fem.Expression(-conductivity * ufl.grad(darcy.u), np.array([[1 / 3, 1 / 3]]))


def gathered(rows: NDArray[Any]) -> NDArray[Any] | None:
    """All ranks' rows, on rank 0, which is where polder takes arrays from."""
    parts = comm.gather(rows)
    return None if parts is None else np.concatenate(parts)


def flow(t: float) -> NDArray[Any] | None:
    """The discharge at each cell's centre."""
    clog.value = 0.5 + 0.3 * np.sin(4 * t)
    darcy.solve()
    return gathered(discharge.eval(np.arange(owned_cells, dtype=np.int32)))


# DOLFINx numbers the points rank by rank, and each rank's own come first.
numbering = slab.geometry.index_map()
corners = slab.geometry.dofmap.array[: 3 * owned_cells]
case = polder.Case(
    {
        "mesh": {
            "points": gathered(slab.geometry.x[: numbering.size_local]),
            "cells": gathered(numbering.local_to_global(corners).reshape(-1, 3)),
            "sides": {"inlet": "x < 1e-9", "outlet": "x > 2 - 1e-9"},
        },
        "data": {"q": flow(0)},
        "equation": {"velocity": "q", "initial": 0},
        "boundary": {"inflow": "wall", "sides": {"inlet": "abs(y - 0.5) < 0.2", "outlet": "open"}},
        "scheme": {"degree": 2},
        "time": {"end": 1.8},
    }
)

tracer = polder.Simulation(case, comm=comm)
if comm.rank == 0:
    print("time  least  greatest  entered  drift")
for exchange, t in enumerate(np.linspace(0, 1.8, 19)[1:], 1):
    # The flow at the middle of an interval makes the coupling of second order.
    tracer.set_data("q", flow((tracer.time + t) / 2))
    tracer.advance_to(t)
    summary = tracer.summary()
    if comm.rank == 0 and exchange % 3 == 0:
        entered, drift = -summary["sides"]["inlet"], summary["mass"]["drift"]
        print(f"{t:4.1f}  {summary['min']:5}  {summary['max']:8}  {entered:7.4f}  {drift:.0e}")

if tracer.plot(plt.subplots(figsize=(7, 3), layout="constrained")[1]):
    plt.savefig("tracer.png", dpi=90)
