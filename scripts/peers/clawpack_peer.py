"""Clawpack's time to accuracy on two of the benchmarks, on one core.

`smooth` uses WENO5 with SSP104, and `rotation` the split wave-propagation scheme with
the MC limiter: the best settings found for each. The grid covers (-1, 1)^2.

Needs clawpack 5.14 from PyPI (which needs gfortran). It writes pyclaw.log where it runs.
usage: clawpack_peer.py smooth|rotation CELLS_A_SIDE; the last line is relative L1, then seconds.
"""

import sys
import time
from typing import Any

import numpy as np
from clawpack import pyclaw, riemann

problem, cells = sys.argv[1], int(sys.argv[2])
domain = pyclaw.Domain([-1.0, -1.0], [1.0, 1.0], [cells, cells])
x, y = domain.grid.p_centers


def bump(t: float) -> Any:
    r2 = (x + t - 0.35) ** 2 + (y + t - 0.5) ** 2
    return np.where(r2 < 0.16, np.exp((r2 + 0.32) / np.minimum(r2 - 0.16, -1e-30)), 0)


def bodies() -> Any:
    r1, r2, r3 = np.hypot(x, y - 0.5), np.hypot(x + 0.5, y), np.hypot(x - 3**0.5 / 4, y + 0.25)
    return (
        1.0 * ((r1 <= 0.3) & ((np.abs(x) >= 0.05) | (y >= 0.7)))
        + (r2 <= 0.3) * (1 + np.cos(np.pi * r2 / 0.3)) / 4
        + (r3 <= 0.3) * (1 - r3 / 0.3)
    )


if problem == "smooth":
    solver, state, end = (
        pyclaw.SharpClawSolver2D(riemann.advection_2D),
        pyclaw.State(domain, 1),
        0.2,
    )
    solver.cfl_desired, solver.cfl_max = 1.2, 1.3
    state.problem_data.update(u=-1.0, v=-1.0)
    state.q[0], exact = bump(0), bump(end)
else:
    solver, state, end = (
        pyclaw.ClawSolver2D(riemann.vc_advection_2D),
        pyclaw.State(domain, 1, 2),
        1.0,
    )
    solver.limiters, solver.dimensional_split = pyclaw.limiters.tvd.MC, True
    solver.aux_bc_lower[:] = solver.aux_bc_upper[:] = [pyclaw.BC.extrap] * 2
    state.aux[0], state.aux[1] = -2 * np.pi * y, 2 * np.pi * x
    state.q[0] = exact = bodies()
solver.all_bcs, solver.max_steps = pyclaw.BC.extrap, 10**6
solver.dt_initial = solver.dt = 0.1 / cells

solution = pyclaw.Solution(state, domain)
solver.setup(solution)
start = time.perf_counter()
solver.evolve_to_time(solution, end)
seconds = time.perf_counter() - start
print(f"{np.abs(solution.q[0] - exact).sum() / exact.sum():.3e} {seconds:.2f}")
