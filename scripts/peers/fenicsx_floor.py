"""A lower bound on the cost of one time step of the published scheme in FEniCSx.

The method's author implemented it on FEniCSx and PETSc. This times only the
library calls that each of the five stages must make there: assemble the flux
and interior-penalty terms, solve with the mass matrix, solve the graph
Laplacian with GAMG. The low-order scheme, both viscosities, the residual and
the limiter are left out, so a full implementation costs more.

Needs Debian's python3-dolfinx (0.5). Runs on one rank.
usage: fenicsx_floor.py [DEGREE [NODES]]; the last line is ns per node per step.
"""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

STAGES = 5
degree = int(sys.argv[1]) if len(sys.argv) > 1 else 3
side = round(int(sys.argv[2] if len(sys.argv) > 2 else 250_000) ** 0.5 / degree)


def square(cells: int) -> Any:
    return mesh.create_rectangle(
        MPI.COMM_SELF, [np.array([-1.0, -1]), np.array([1.0, 1])], [cells, cells]
    )


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def mass_matrix(space: Any) -> Any:
    matrix = fem.petsc.assemble_matrix(
        compiled(ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx)
    )
    matrix.assemble()
    return matrix


def conjugate_gradients(matrix: Any, preconditioner: str, tolerance: float) -> Any:
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType(preconditioner)
    ksp.setTolerances(rtol=tolerance)
    ksp.setFromOptions()
    ksp.setUp()
    return ksp


def graph_laplacian(space: Any) -> Any:
    starts, columns, _ = mass_matrix(space).getValuesCSR()
    lengths = np.diff(starts)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    values = np.where(rows == columns, lengths[rows] - 1.0, -1.0)
    matrix = PETSc.Mat().createAIJ(
        (len(lengths),) * 2, csr=(starts, columns, values), comm=MPI.COMM_SELF
    )
    matrix.setNullSpace(PETSc.NullSpace().create(constant=True, comm=MPI.COMM_SELF))
    return matrix


def slotted_cylinder(x: Any) -> Any:
    return 1.0 * ((np.hypot(x[0], x[1] - 0.5) <= 0.3) & ((np.abs(x[0]) >= 0.05) | (x[1] >= 0.7)))


def fastest(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(5))


coarse = square(side)
space = fem.FunctionSpace(coarse, ("Lagrange", degree))
u, v = fem.Function(space), ufl.TestFunction(space)
u.interpolate(slotted_cylinder)
x, normal, h = ufl.SpatialCoordinate(coarse), ufl.FacetNormal(coarse), ufl.CellDiameter(coarse)
velocity = 2 * np.pi * ufl.as_vector((-x[1], x[0]))
penalty = 0.4 / (1 + degree) ** 4 * ufl.avg(h) ** 2 * ufl.avg(abs(ufl.dot(velocity, normal)))
rate = compiled(
    -ufl.dot(velocity, ufl.grad(u)) * v * ufl.dx
    - penalty * ufl.jump(ufl.grad(u), normal) * ufl.jump(ufl.grad(v), normal) * ufl.dS
)
rhs = fem.petsc.assemble_vector(rate)
mass = conjugate_gradients(mass_matrix(space), "jacobi", 1e-8)

fine = fem.FunctionSpace(square(side * degree), ("Lagrange", 1))
laplacian, bump = graph_laplacian(fine), fem.Function(fine)
bump.interpolate(slotted_cylinder)
defect = laplacian * bump.vector
poisson = conjugate_gradients(laplacian, "gamg", 1e-5)

solution, potential = rhs.duplicate(), defect.duplicate()
seconds = {
    "assembly": fastest(lambda: fem.petsc.assemble_vector(rate)),
    "mass solve": fastest(lambda: mass.solve(rhs, solution)),
    "graph-Poisson solve": fastest(lambda: poisson.solve(defect, potential)),
}
assert mass.getConvergedReason() > 0 and poisson.getConvergedReason() > 0
nodes = rhs.getSize()
iterations = f"mass {mass.getIterationNumber()}, Poisson {poisson.getIterationNumber()}"
print(f"P{degree}, {nodes} nodes; iterations: {iterations}")
for name, value in seconds.items():
    print(f"{name}: {value / nodes * 1e9:.0f} ns per node per stage")
print(f"{STAGES * sum(seconds.values()) / nodes * 1e9:.0f}")
