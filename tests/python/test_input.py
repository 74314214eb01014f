"""Bad input raises one error on every rank, and the interpreter lives on."""

import numpy as np
import pytest
from squares import CELLS, EAST, POINTS, channel

import polder


def changed(array, index, value):
    array = array.astype(type(value))
    array[index] = value
    return array


def assert_refused(comm, cause, call, /, *arguments, **keys):
    with pytest.raises(polder.InputError) as refusal:
        call(*arguments, **keys)
    assert cause in str(refusal.value) and isinstance(refusal.value, ValueError)
    assert len(set(comm.allgather(str(refusal.value)))) == 1


BAD_ARRAYS = {
    "mesh.points has the shape (162,)": {"points": POINTS.ravel()},
    "mesh.points has the shape (2, 81)": {"points": POINTS.T},
    "mesh.points[3, 1] is nan": {"points": changed(POINTS, (3, 1), np.nan)},
    "mesh.points is no array of numbers": {"points": [[0, 0], [1]]},
    "mesh.points has entries of the type complex128": {"points": POINTS + 1j},
    "rank 0 must give both": {"cells": None},
    "mesh.cells has the shape (128, 2)": {"cells": CELLS[:, :2]},
    "cut quadrilaterals": {"cells": [[0, 1, 10, 9]]},
    "cell 5 has the corner 81": {"cells": changed(CELLS, (5, 2), 81)},
    "mesh.cells[5, 2] is -1": {"cells": changed(CELLS, (5, 2), -1)},
    "mesh.cells[5, 2] is 0.5": {"cells": changed(CELLS, (5, 2), 0.5)},
    "mesh.cells[5, 2] is 1e+30": {"cells": changed(CELLS, (5, 2), 1e30)},
    "there are 0 corners": {"cells": []},
    "plane": {"points": np.c_[POINTS, POINTS[:, 0] ** 2]},
    "`U` has 80 rows, but there are 81 points and 128 cells": {"velocity": EAST[1:]},
    "`U` has 162 rows": {"velocity": EAST.ravel()},
    "`U` has 81 rows, but there are 128 cells": {"velocity": {"values": EAST, "on": "cells"}},
    "data.U has the shape (2, 81)": {"velocity": EAST.T},
    "data.U[7, 0] is inf": {"velocity": changed(EAST, (7, 0), np.inf)},
    "data.U has masked entries": {"velocity": np.ma.masked_equal(EAST, 0)},
    "data.U is None": {"velocity": None},
}


@pytest.mark.parametrize("cause", BAD_ARRAYS)
def test_rank_0s_bad_arrays_are_refused_on_all(comm, cause):
    case = channel(**BAD_ARRAYS[cause] if comm.rank == 0 else {})
    assert_refused(comm, cause, polder.Simulation, case)
    polder.Simulation(channel()).step()


def test_values_that_fit_both_points_and_cells_must_say_where_they_are(comm):
    # A square with two points inside has six triangles.
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.3, 0.5], [0.7, 0.5]]
    cells = [[0, 1, 5], [0, 5, 4], [1, 2, 5], [2, 3, 4], [2, 4, 5], [3, 0, 4]]
    assert_refused(
        comm, "as many points as cells", polder.Simulation, channel(points, cells, EAST[:6])
    )
    run = polder.Simulation(channel(points, cells, {"values": EAST[:6], "on": "cells"}))
    run.set_data("U", 2 * EAST[:6])
    run.advance_to(0.1)
    assert run.summary()["sides"]["inlet"] == pytest.approx(-0.2, 1e-8)


def test_bad_keys_get_the_commands_messages(comm):
    for cause, arguments in {
        "did you mean `rotation`?": ["rotaton"],
        "--set mesh.sise: unknown key; did you mean `size`?": ["rotation", {"mesh.sise": 1}],
        "case, time.ende: unknown key": [{"time": {"ende": 1}}],
        "mesh.size": ["rotation", {"mesh.size": float("nan")}],
        "equation.initial: give a number, a formula": ["rotation", {"equation.initial": np.sin}],
        "a name, a path or a dict": [7],
    }.items():
        assert_refused(comm, cause, polder.Case, *arguments)
    assert_refused(comm, "give a polder.Case", polder.run, "rotation")
    assert_refused(comm, "intracommunicator", polder.Simulation, channel(), comm=0)


def test_bad_requests_do_no_harm(comm):
    run, is_last = polder.Simulation(channel()), comm.rank == comm.size - 1
    for cause, call, *arguments in [
        ("time.end is 0.5", run.advance_to, 0.6),
        ("the time is nan", run.advance_to, np.nan if is_last else 0.1),
        ("no `V`", run.set_data, "V", EAST),
        ("`U` has 5 rows", run.set_data, "U", EAST[:5]),
        ("data.U[0, 0] is nan", run.set_data, "U", np.nan * EAST),
        ("too few components", run.set_data, "U", EAST[:, 0]),
        ("is outside the mesh", run.sample, [[2, 0]]),
        ("points has the shape (1, 3)", run.sample, [[0, 0, 0]]),
    ]:
        assert_refused(comm, cause, call, *arguments)
    run.advance_to(0.5)
    assert run.summary()["sides"]["inlet"] == pytest.approx(-0.5, 1e-8)
    assert_refused(comm, "has reached time.end", run.step)


def test_a_run_that_fails_raises_on_every_rank(comm):
    keys = {"mesh.size": 0.25, "equation.initial": 1, "equation.source": "u^2", "time.end": 2}
    case = polder.Case("wave", keys | {"time.stepping": "explicit"})
    for solve in [
        lambda: polder.Simulation(case).advance_to(2),
        lambda: polder.run(case, quiet=True),
    ]:
        with pytest.raises(polder.RunError) as failure:
            solve()
        assert len(set(comm.allgather(str(failure.value)))) == 1
    polder.Simulation(channel()).step()
