"""A run that Python steps."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _core, _ranks
from ._case import Case, parts
from ._run import Options, Path
from ._warnings import RunWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpi4py.MPI import Intracomm


class Simulation:
    """A case that is set up on its ranks, and takes the steps of `polder run` when it is told to.

    Making it is collective, and so are all its methods; its properties are not. It prints nothing,
    and gives the command's warnings as `RunWarning`.

    Args:
        case: What to solve.
        comm: The ranks that solve it; by default all.
        out: A folder for the command's results. They are complete at `time.end`, or after `close`.
            Without it no file is written.
        restart, from_checkpoint, overwrite: As for `polder.run`. They need `out`.
    """

    __module__ = "polder"

    def __init__(
        self,
        case: Case,
        comm: "Intracomm | None" = None,
        *,
        out: Path | None = None,
        restart: bool | Path = False,
        from_checkpoint: Path | None = None,
        overwrite: bool = False,
    ) -> None:
        if out is None and (restart or from_checkpoint):
            raise _core.InputError("restart and from_checkpoint need an output folder, `out`")
        options = Options(out, restart, from_checkpoint, None, overwrite, quiet=True)
        self._world = _ranks.world(comm)
        with self._warning():
            self._core = _core.Simulation(
                self._world, *parts(case, self._world), None if out is None else options
            )

    def step(self) -> None:
        """Takes one step, as long as the scheme allows.

        A steady state takes only one, which Ctrl-C ends with nothing changed.
        """
        with self._warning():
            self._core.step()

    def advance_to(self, time: float) -> None:
        """Steps until the time is exactly this, which is at most `time.end`.

        Other threads run meanwhile. Ctrl-C on any rank stops all after a step, with
        `KeyboardInterrupt`, and the simulation can go on from there.
        """
        with _ranks.agreed(self._world):
            time = _arrays.number(time, "the time")
        with self._warning():
            self._core.advance_to(time)

    def set_data(self, name: str, values: ArrayLike | Mapping[str, object] | None) -> None:
        """Gives an entry of the case's `data` new values, from now on. Only rank 0's count.

        They have a row for each of that entry's points or cells. A velocity is projected as one
        from a file is. If they are refused, the old values stay.
        """
        field: _arrays.Field = (str(name), np.zeros((0, 1)), None)
        with _ranks.agreed(self._world):
            if self._world.rank == 0:
                field = _arrays.field(str(name), values)
        with self._warning():
            self._core.set_data(field)

    def sample(self, points: ArrayLike | None) -> NDArray[np.float64]:
        """u at points of the shape (n, dimension), on every rank. Only rank 0's points count."""
        table = np.zeros((0, 1))
        with _ranks.agreed(self._world):
            if self._world.rank == 0:
                table = _arrays.table(_arrays.reals(points, "points"), "points", [self.dimension])
        return np.frombuffer(self._core.sample(table))

    def summary(self) -> dict[str, Any]:
        """The run so far, as `summary.json` would have it."""
        with self._warning():
            summary: dict[str, Any] = json.loads(self._core.summary())
        return summary

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes | None":
        """Draws u with matplotlib, from all ranks' polynomials; in 3D, its slice at middle z.

        Rank 0 draws on `ax`, or on a new figure, and returns the axes. The others return `None`.
        `style` goes to `imshow`, as in `cmap="magma"`.
        """
        try:
            import matplotlib.pyplot as plt
        except ImportError as cause:
            raise ImportError("plot() needs matplotlib: pip install matplotlib") from cause
        pixels, width, (left, right, bottom, top), (low, high) = self._core.image()
        if self._world.rank != 0:
            return None
        axes = plt.subplots()[1] if ax is None else ax
        if "norm" not in style:
            style = {"vmin": low, "vmax": high} | style
        u = np.ma.masked_invalid(np.frombuffer(pixels).reshape(-1, width))
        image = axes.imshow(u, origin="lower", extent=(left, right, bottom, top), **style)
        axes.set(title=f"t = {self.time:g}", xlabel="x", ylabel="y")
        axes.figure.colorbar(image, ax=axes, label="u")
        return axes

    def close(self) -> None:
        """Frees its memory, as leaving a `with` block does.

        With `out`, it first writes a checkpoint and the summary, if it has not reached `time.end`.
        """
        self._core.close(True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # An exception may be this rank's alone, and the others would not come to write.
        self._core.close(kind is None)

    @property
    def time(self) -> float:
        """The time reached."""
        return self._core.time()

    @property
    def finished(self) -> bool:
        """Whether that is `time.end`, or the steady state has been found."""
        return self._core.is_finished()

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self._core.dimension()

    @property
    def points(self) -> NDArray[np.float64]:
        """This rank's nodes, of the shape (n, dimension). Ranks that share a node each have it."""
        return np.frombuffer(self._core.points()).reshape(-1, self.dimension)

    @property
    def cells(self) -> NDArray[np.int64]:
        """The triangles or tetrahedra between those nodes, as the indices of their corners.

        On a periodic mesh, those at a seam have corners on both sides of the domain.
        """
        return np.frombuffer(self._core.cells(), np.int64).reshape(-1, self.dimension + 1)

    @property
    def values(self) -> NDArray[np.float64]:
        """A copy of u at those nodes."""
        return np.frombuffer(self._core.values())

    @contextmanager
    def _warning(self) -> Iterator[None]:
        yield
        for warning in self._core.take_warnings():
            # Past this frame, contextlib's and the method's.
            warnings.warn(warning, RunWarning, stacklevel=4)
