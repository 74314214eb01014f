"""A problem to solve."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from . import _arrays, _core, _ranks
from ._core import InputError

Keys = Mapping[str, object]


class Case:
    """A problem to solve, and how: the contents of a case file.

    `source` is the name of a built-in case, the path of a case file, or a dict of its tables.
    `overrides` has keys such as `"mesh.size"`, as `--set` has. `name` stands for a dict in messages
    and names its default output folder.

    A mesh from memory is `mesh.points`, of the shape (n, 2) or (n, 3), and `mesh.cells`, with the
    indices of each triangle's or tetrahedron's corners. An entry of `data` may then be an array
    with a row for each point or cell, or `{"values": array, "on": "cells"}`. The arrays are
    copied. Only rank 0's count, so the other ranks may give `None` for each.

    Making a case is not collective, and it can be used on any communicator. A bad key raises
    `InputError` at once; a bad array does when the case is run, so that all ranks raise it.
    """

    __module__ = "polder"

    def __init__(
        self,
        source: str | os.PathLike[str] | Keys,
        overrides: Keys | None = None,
        *,
        name: str = "case",
    ) -> None:
        arrays: dict[str, object] = {}
        given: str | dict[str, object]
        if isinstance(source, Mapping):
            given = _nested(_without_arrays(source, arrays))
        elif isinstance(source, str | os.PathLike):
            given = os.fspath(source)
        else:
            raise InputError(f"a case is a name, a path or a dict, not {type(source).__name__}")
        overrides = {} if overrides is None else overrides
        changes = _without_arrays(overrides, arrays)
        has_other_mesh = "mesh.points" in dict(_dotted(overrides))
        fields = [key.removeprefix("data.") for key in arrays if key.startswith("data.")]
        self._core = _core.Case(given, name, changes, fields if arrays else None, has_other_mesh)
        self._mesh: _arrays.Mesh | str | None
        try:
            self._mesh = _arrays.mesh(arrays) if arrays else None
        except InputError as error:
            self._mesh = f"{self.name}: {error}"

    @property
    def name(self) -> str:
        """Results go to `out/<name>`, unless another folder is given."""
        return self._core.name

    def __repr__(self) -> str:
        return f"<polder.Case {self.name}>"


def parts(case: Case, world: _core.World) -> tuple[_core.Case, _arrays.Mesh | None]:
    """Its keys, and on rank 0 its arrays. Collective."""
    with _ranks.agreed(world):
        if not isinstance(case, Case):
            raise InputError(f"give a polder.Case, not {type(case).__name__}")
        mesh = case._mesh if world.rank == 0 else None
        if isinstance(mesh, str):
            raise InputError(mesh)
    return case._core, mesh


def _dotted(keys: Keys) -> Iterator[tuple[str, object]]:
    """Each key with the name of its table in front."""
    if not isinstance(keys, Mapping):
        raise InputError(f"overrides are a dict, not {type(keys).__name__}")
    for key, value in keys.items():
        if isinstance(value, Mapping) and "." not in str(key):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield str(key), value


def _without_arrays(keys: Keys, arrays: dict[str, object]) -> dict[str, object]:
    """The dotted keys that TOML can hold. The others go to `arrays`."""
    plain = {}
    for key, value in _dotted(keys):
        is_file = isinstance(value, str | os.PathLike) or (
            isinstance(value, Mapping) and "values" not in value
        )
        is_field = key.startswith("data.") and key.count(".") == 1 and not is_file
        if is_field or key in ("mesh.points", "mesh.cells"):
            arrays[key] = value
        else:
            arrays.pop(key, None)
            plain[key] = _plain(value, key)
    return plain


def _nested(dotted: dict[str, object]) -> dict[str, object]:
    tables: dict[str, object] = {}
    for key, value in dotted.items():
        *path, last = key.split(".", 2)
        table = tables
        for part in path:
            inner = table.setdefault(part, {})
            if not isinstance(inner, dict):
                raise InputError(f"{key}: `{part}` is not a table")
            table = inner
        table[last] = value
    return tables


def _plain(value: object, key: str) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool | int | float | str):
        return value
    raise InputError(f"{key}: give a number, a formula as text, a list or a dict, not {value!r}")
