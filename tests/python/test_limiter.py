"""The limiter alone, on a chain of which each rank has a stretch."""

import numpy as np
import pytest

import polder


@pytest.fixture
def chain(comm):
    ids = np.arange(20 * comm.rank, 20 * comm.rank + 21)
    edges = np.c_[np.arange(20), np.arange(1, 21)]
    return ids, 1 + ids % 3, edges


def test_it_keeps_the_bounds_and_the_mass(comm, chain):
    ids, masses, _ = chain
    high = 0.5 + 0.7 * np.sin(ids)
    given = high.copy()
    limited = polder.Limiter(*chain, comm=comm, tolerance=1e-6).limit(0.5, high, 0, np.ones(21))
    # A rank's first node is the last of the rank before.
    change = (masses * (limited - high))[comm.rank > 0 :].sum()
    assert limited.min() >= 0 and limited.max() <= 1 and abs(comm.allreduce(change)) < 1e-12
    assert np.abs(limited - high).max() < 0.45 and (high == given).all()


def test_bounds_without_room_win_with_a_warning(comm, chain):
    with pytest.warns(polder.RunWarning, match="no room"):
        assert (polder.Limiter(*chain).limit(0, 2, 0, 1) == 1).all()


def test_one_ranks_bad_arrays_are_refused_on_all(comm, chain):
    def spoilt(good, slot, bad):
        return [*good[:slot], bad if comm.rank == comm.size - 1 else good[slot], *good[slot + 1 :]]

    for slot, bad, cause in [
        (0, -1 - chain[0], "ids"),
        (1, np.zeros(21), "positive mass"),
        (2, [[0, 21]], "listed nodes"),
        (2, [[0, 1, 2]], "edges has the shape"),
    ]:
        with pytest.raises(polder.InputError, match=cause):
            polder.Limiter(*spoilt(chain, slot, bad))
    limiter = polder.Limiter(*chain)
    for slot, bad, cause in [(1, np.nan, "high is nan"), (0, [0, 1], "a value for each node")]:
        with pytest.raises(polder.InputError, match=cause):
            limiter.limit(*spoilt([0.5, 0.7, 0, 1], slot, bad))
    assert (limiter.limit(0.5, 0.7, 0, 1) == 0.7).all()
