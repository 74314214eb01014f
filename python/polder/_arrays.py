"""What users pass for arrays and numbers, checked and put in the compiled module's form."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError

Reals = NDArray[np.float64]
# A name, a row for each point or cell, and whether they are the cells' if that has been said.
Field = tuple[str, Reals, bool | None]
# Points with three coordinates, cells, and fields.
Mesh = tuple[Reals, NDArray[np.uint64], list[Field]]


def numbers(given: object, what: str) -> NDArray[Any]:
    """Finite and real, in their own type."""
    if given is None:
        raise InputError(f"{what} is None, and should be an array")
    if np.ma.is_masked(given):
        raise InputError(f"{what} has masked entries; fill them in")
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as cause:
        raise InputError(f"{what} is no array of numbers: {cause}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} has entries of the type {array.dtype}, and needs real numbers")
    refuse_any(~np.isfinite(array), array, what, "finite")
    return array


def refuse_any(is_bad: NDArray[np.bool_], array: NDArray[Any], what: str, wanted: str) -> None:
    if is_bad.any():
        index = tuple(map(int, np.unravel_index(is_bad.argmax(), array.shape)))
        place = str(list(index)) if index else ""
        raise InputError(f"{what}{place} is {array[index]}, and must be {wanted}")


def reals(given: object, what: str) -> Reals:
    return np.require(numbers(given, what), np.float64, ["C", "A"])


def indices(given: object, what: str) -> NDArray[np.uint64]:
    array = numbers(given, what)
    is_bad = array < 0
    if array.dtype.kind == "f":
        is_bad |= (array % 1 != 0) | (array > np.float64(2**53))
    refuse_any(is_bad, array, what, "a whole number, from 0")
    return np.require(array, np.uint64, ["C", "A"])


def number(given: object, what: str) -> float:
    array = reals(given, what)
    if array.ndim != 0:
        raise InputError(f"{what} has the shape {array.shape}, and should be one number")
    return float(array)


def column(array: NDArray[Any], what: str) -> NDArray[Any]:
    if array.ndim != 1:
        raise InputError(f"{what} has the shape {array.shape}, and should have (n,)")
    return array


def table(array: NDArray[Any], what: str, widths: Collection[int]) -> NDArray[Any]:
    if array.shape == (0,):
        return array.reshape(0, min(widths))
    if array.ndim != 2 or array.shape[1] not in widths:
        wanted = " or ".join(f"(n, {width})" for width in widths)
        raise InputError(f"{what} has the shape {array.shape}, and should have {wanted}")
    return array


def field(name: str, given: object) -> Field:
    """From an array, or from `{"values": array, "on": "points"}` or `"cells"`."""
    what, on = f"data.{name}", None
    if isinstance(given, Mapping):
        on = given.get("on")
        if not given.keys() <= {"values", "on"} or str(on) not in ("None", "points", "cells"):
            raise InputError(f'{what} takes only "values", and "on" as "points" or "cells"')
        given = given.get("values")
    values = reals(given, what)
    each = values.shape[1:]
    if values.ndim == 0 or each not in [(), (1,), (2,), (3,), (2, 2), (3, 3)]:
        raise InputError(
            f"{what} has the shape {values.shape}, and should have a number, a vector or a"
            " tensor for each point or cell: (n,), (n, d) or (n, d, d)"
        )
    return name, values.reshape(len(values), math.prod(each)), None if on is None else on == "cells"


def mesh(arrays: Mapping[str, object]) -> Mesh:
    """From the arrays of a case, by their keys. It shares no memory with them."""
    if arrays.get("mesh.points") is None or arrays.get("mesh.cells") is None:
        raise InputError("arrays need mesh.points and mesh.cells, and rank 0 must give both")
    cells = table(indices(arrays["mesh.cells"], "mesh.cells"), "mesh.cells", [3, 4])
    points = table(reals(arrays["mesh.points"], "mesh.points"), "mesh.points", [2, 3])
    if cells.shape[1] == 4 and points.shape[1] == 2:
        raise InputError("mesh.cells has 4 corners in 2D; cut quadrilaterals into triangles")
    data = {key[len("data.") :]: array for key, array in arrays.items() if key.startswith("data.")}
    fields = [field(name, given) for name, given in data.items()]
    return (
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        cells.copy(),
        [(name, values.copy(), on_cells) for name, values, on_cells in fields],
    )
