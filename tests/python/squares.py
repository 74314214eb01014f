"""Small cases from memory."""

import numpy as np

import polder


def square(n=8):
    """The unit square's points and triangles."""
    x, y = np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2)
    first = np.arange((n + 1) ** 2).reshape(n + 1, -1)[:-1, :-1].reshape(-1, 1)
    cells = (first + np.array([0, 1, n + 2, 0, n + 2, n + 1])).reshape(-1, 3)
    return np.c_[x.ravel(), y.ravel()], cells


POINTS, CELLS = square()
EAST = np.tile([1.0, 0.0], (len(POINTS), 1))


def channel(points=POINTS, cells=CELLS, velocity=EAST, **tables):
    """Dye enters on the left."""
    return polder.Case(
        {
            "mesh": {"points": points, "cells": cells, "sides": {"inlet": "x < 1e-9"}},
            "data": {"U": velocity},
            "equation": {"velocity": "U", "initial": 0},
            "boundary": {"inflow": 0, "sides": {"inlet": 1}},
            "scheme": {"degree": 2},
            "time": {"end": 0.5},
        },
        tables,
    )
