"""The limiter alone, for a scheme of one's own."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _core, _ranks
from ._warnings import RunWarning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Limiter:
    """Graph-Poisson limiting of any high-order update, given a low-order one within bounds.

    It needs only a connected graph with a positive mass at each node. Each rank passes its own
    nodes, in its own order. Ranks join their graphs by listing the same node, and must then pass
    the same values for it. Making it is collective.

    Args:
        ids: A whole number for each node, which names it across all ranks.
        masses: Each node's whole lumped mass.
        edges: Pairs of places in `ids`, of the shape (n, 2). An edge may be listed more than once.
        comm: The ranks that share the graph; by default all.
        tolerance: The relative residual of the Poisson solves.
    """

    __module__ = "polder"

    def __init__(
        self,
        ids: ArrayLike,
        masses: ArrayLike,
        edges: ArrayLike,
        comm: "Intracomm | None" = None,
        tolerance: float = 0.1,
    ) -> None:
        self._world = _ranks.world(comm)
        with _ranks.agreed(self._world):
            names = _arrays.column(_arrays.indices(ids, "ids"), "ids")
            m = _arrays.column(_arrays.reals(masses, "masses"), "masses")
            pairs = _arrays.table(_arrays.indices(edges, "edges"), "edges", [2])
            tolerance = _arrays.number(tolerance, "tolerance")
        self._core = _core.Limiter(self._world, names, m, pairs, tolerance)
        self._nodes = len(names)

    def limit(
        self, low: ArrayLike, high: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> NDArray[np.float64]:
        """A new array near `high`, with its mass, and exactly within the bounds. Collective.

        `low` should be within them. Each argument has a value for each node, or is one number for
        all. If the bounds have no room for the mass, they win, with a `RunWarning`.
        """
        with _ranks.agreed(self._world):
            given = {"low": low, "high": high, "lower": lower, "upper": upper}
            columns = [self._nodal(values, what) for what, values in given.items()]
        limited, has_kept_mass = self._core.limit(*columns)
        if not has_kept_mass:
            warnings.warn("the bounds have no room for the mass of `high`", RunWarning, 2)
        return np.frombuffer(limited)

    def _nodal(self, given: ArrayLike, what: str) -> _arrays.Reals:
        values = _arrays.reals(given, what)
        return np.full(self._nodes, values) if values.ndim == 0 else _arrays.column(values, what)
