"""What a simulation and a run give."""

import json
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from squares import CELLS, EAST, POINTS, channel

import polder

WAVE = {
    "mesh": {"shape": "rectangle", "size": 0.1},
    "equation": {"velocity": [1, 0], "initial": "sin(x - t) + y"},
    "time": {"end": 1},
}


def test_its_arrays_and_samples_fit_the_exact_solution(comm):
    run = polder.Simulation(polder.Case(WAVE))
    run.step()
    assert 0 < run.time < 0.5
    run.advance_to(0.5)
    (x, y), cells = run.points.T, run.cells
    assert run.time == 0.5 and not run.finished
    assert np.abs(run.values - np.sin(x - 0.5) - y).max() < 1e-5
    areas = np.abs(np.linalg.det(run.points[cells[:, 1:]] - run.points[cells[:, :1]])) / 2
    assert comm.allreduce(areas.sum()) == pytest.approx(1, 1e-12)
    u = run.sample([[0.8, 0.3], [0, 1]] if comm.rank == 0 else None)
    assert u == pytest.approx(np.sin([0.3, -0.5]) + [0.3, 1], abs=1e-5)
    assert run.summary()["ranks"] == comm.size and abs(run.summary()["mass"]["drift"]) < 1e-13
    assert list(Path().iterdir()) == []


def test_arrays_outlive_their_simulation(comm):
    with polder.Simulation(polder.Case(WAVE)) as run:
        values, points = run.values, run.points
        run.advance_to(0.2)
    polder.Simulation(polder.Case("kpp", {"mesh.size": 0.5})).step()
    assert values == pytest.approx(np.sin(points[:, 0]) + points[:, 1], abs=1e-14)
    with pytest.raises(polder.RunError, match="closed"):
        run.step()


def test_a_velocity_from_memory_can_be_changed(comm):
    mine = (POINTS, CELLS, EAST) if comm.rank == 0 else (None, None, None)
    run = polder.Simulation(channel(*mine))
    run.advance_to(0.2)
    run.set_data("U", np.tile([0.5, 0], (len(CELLS), 1)) if comm.rank == 0 else None)
    run.advance_to(0.5)
    summary = run.summary()
    assert run.finished and (summary["min"], summary["max"]) == (0, 1)
    assert summary["sides"]["inlet"] == pytest.approx(-0.35, 1e-8)


def test_arrays_are_taken_as_numpy_would_take_them(comm):
    def solve(*arrays):
        run = polder.Simulation(channel(*arrays))
        run.advance_to(0.1)
        return run.values.tobytes()

    strided = np.c_[POINTS[:, 0], POINTS[:, 0], POINTS[:, 1]][:, ::2]
    for arrays in [
        (POINTS.tolist(), CELLS.tolist(), EAST.tolist()),
        (strided, np.asfortranarray(CELLS.astype(np.int16)), EAST.astype(bool)),
        (POINTS.astype(">f4"), CELLS.astype(float), np.broadcast_to([1, 0], EAST.shape)),
        (np.c_[POINTS, 0 * POINTS[:, 0]], CELLS, {"values": EAST, "on": "points"}),
    ]:
        assert solve(*arrays) == solve()


def test_arrays_replace_a_cases_mesh_or_only_carry_its_data(comm):
    replaced = polder.Case("wave", {"mesh.points": 2 * POINTS, "mesh.cells": CELLS})
    assert polder.Simulation(replaced).summary()["measure"] == pytest.approx(4)
    run = polder.Simulation(channel(mesh={"shape": "rectangle", "upper": [1, 0.5], "size": 0.2}))
    run.advance_to(0.2)
    assert run.summary()["sides"]["inlet"] == pytest.approx(-0.1, 1e-8)


def test_a_case_keeps_its_own_copy_of_the_arrays(comm):
    velocity = EAST.copy()
    case = channel(velocity=velocity)
    velocity *= 2
    run = polder.Simulation(case)
    run.advance_to(0.25)
    assert run.summary()["sides"]["inlet"] == pytest.approx(-0.25, 1e-8)


def test_a_tensor_and_tetrahedra_come_from_memory(comm):
    corners = np.array([[i, j, k] for k in [0, 1] for j in [0, 1] for i in [0, 1]])
    cells = [[0, a, a + b, 7] for a in [1, 2, 4] for b in [1, 2, 4] if a != b]
    tensor = np.tile([[2, 1, 0], [1, 2, 0], [0, 0, 1]], (6, 1, 1))
    exact = "x*y + 2*t"
    case = polder.Case(
        {
            "mesh": {"points": corners, "cells": cells, "refine": 1},
            "data": {"D": tensor},
            "equation": {"diffusivity": "D", "initial": exact, "exact": exact},
            "boundary": {"inflow": {"value": exact}},
            "scheme": {"degree": 2},
            "time": {"end": 0.05},
        }
    )
    assert polder.run(case, quiet=True)["error"]["l1"] < 1e-3


def test_with_a_folder_it_writes_what_a_run_does(comm):
    case = polder.Case("burgers", {"mesh": {"size": 0.2}, "output.every": 0.25})
    summary = polder.run(case, out="whole", quiet=True)
    assert summary == json.loads(Path("whole/summary.json").read_text())
    with polder.Simulation(case, out="stepped") as run:
        for _ in range(7):
            run.step()
    stopped = json.loads(Path("stepped/summary.json").read_text())
    assert (stopped["status"], stopped["steps"]) == ("stopped", 7)
    with pytest.raises(polder.InputError, match="--restart"):
        polder.Simulation(case, out="stepped")
    run = polder.Simulation(case, out=Path("stepped"), restart=True)
    run.advance_to(summary["time"])
    names = {path.name for path in Path("whole").iterdir()}
    assert {path.name for path in Path("stepped").iterdir()} == names | {"checkpoint_7.h5"}
    for name in ["history.csv", "solution_0002.vtkhdf", "solution.png"]:
        assert Path("stepped", name).read_bytes() == Path("whole", name).read_bytes()


def test_lean_snapshots_follow_a_new_velocity(comm):
    case = channel(output={"mesh": "once", "every": 0.25, "picture": False})
    run = polder.Simulation(case, out="out")
    run.advance_to(0.25)
    run.set_data("U", EAST / 2)
    run.advance_to(0.5)
    before, after = (Path(f"out/solution_000{i}.vtkhdf").stat().st_size for i in [1, 2])
    assert after - before > 20 * run.summary()["nodes"]


def test_simulations_share_a_process_on_any_ranks(comm):
    part = comm.Split(comm.rank == 0)
    sizes = [0.2, 0.15 if comm.rank == 0 else 0.12]
    runs = [
        polder.Simulation(polder.Case("burgers", {"mesh.size": size}), comm=own)
        for size, own in zip(sizes, [comm, part], strict=True)
    ]
    size = part.size
    part.Free()
    for time in [0.1, 0.2, 0.3]:
        for run in runs:
            run.advance_to(time)
    summaries = [run.summary() for run in runs]
    assert [own["ranks"] for own in summaries] == [comm.size, size]
    assert all(own["error"]["l1"] < 0.1 and own["poisson"]["solves"] > 0 for own in summaries)
    # Python may collect them in another order on each rank.
    del run, runs[comm.rank % 2]
    comm.Barrier()


def test_its_warnings_are_pythons(comm):
    with pytest.warns(polder.RunWarning, match="time.cfl = 9 is above") as seen:
        polder.Simulation(polder.Case(WAVE, {"time.cfl": 9}))
    assert [own.filename for own in seen] == [__file__]


def test_the_plot_has_all_ranks_values(comm):
    axes = polder.Simulation(polder.Case(WAVE)).plot(cmap="magma")
    assert (axes is None) == (comm.rank > 0)
    if axes:
        [image] = axes.images
        centres = (np.arange(720) + 0.5) / 720
        assert np.abs(image.get_array().filled(9) - np.sin(centres) - centres[:, None]).max() < 1e-5


@pytest.fixture
def ctrl_c(comm):
    """Comes to the last rank alone, from a thread that runs only if a step lets it."""
    timer = threading.Timer(0, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])

    def after(seconds=0.3):
        timer.interval = seconds
        if comm.rank == comm.size - 1:
            timer.start()

    # A shell's background job begins with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield after
    timer.cancel()
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_all_ranks_after_a_step(comm, ctrl_c):
    run = polder.Simulation(polder.Case(WAVE, {"time.end": 1e9}))
    with pytest.raises(KeyboardInterrupt):
        ctrl_c()
        run.advance_to(1e9)
    assert set(comm.allgather(run.time)) == {run.time}
    run.advance_to(run.time + 0.1)
    assert run.sample([[0.5, 0]]) == pytest.approx(np.sin(0.5 - run.time), abs=1e-5)


def test_ctrl_c_leaves_a_run_with_a_checkpoint(comm, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        case = polder.Case(WAVE, {"time.end": 1e9, "output.picture": False})
        ctrl_c()
        polder.run(case, quiet=True)
    summary = json.loads(Path("out/case/summary.json").read_text())
    assert summary["stop_reason"] == "terminated"
    assert Path(f"out/case/checkpoint_{summary['steps']}.h5").exists()


@pytest.mark.parametrize("is_stepped", [False, True])
def test_ctrl_c_ends_the_search_for_a_steady_state(comm, ctrl_c, is_stepped):
    # A front creeps along the channel for thousands of steps.
    case = polder.Case(
        {
            "mesh": {"shape": "rectangle", "upper": [1, 0.1], "size": 0.004},
            "equation": {
                "velocity": [0, 0],
                "diffusivity": 1e-5,
                "source": "u*(1 - u)*(u - 0.4)",
                "initial": "if(x < 0.1, 1, 0)",
            },
            "scheme": {"degree": 2},
            "time": {"end": "steady"},
        }
    )
    search = polder.Simulation(case).step if is_stepped else lambda: polder.run(case, quiet=True)
    is_interrupted = comm.rank == comm.size - 1
    with pytest.raises(KeyboardInterrupt if is_interrupted else polder.RunError) as raised:
        ctrl_c(1.5)
        search()
    error = raised.value.__cause__ if is_interrupted else raised.value
    assert "before the steady state was found" in str(error)


def test_threads_take_turns(comm):
    def solve(values):
        run = polder.Simulation(polder.Case("burgers", {"mesh.size": 0.2}), comm=MPI.COMM_SELF)
        while not run.finished:
            run.step()
        values.append(run.values.tobytes())

    from mpi4py import MPI

    solve(values := [])
    threads = [threading.Thread(target=solve, args=[values]) for _ in range(3)]
    for method in [threading.Thread.start, threading.Thread.join]:
        list(map(method, threads))
    assert values == values[:1] * 4
