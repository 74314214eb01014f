"""What the further terms, the projection and data from files cost, in plain steps."""

import itertools
import math
import tempfile
from pathlib import Path

import meshio
import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from launch import Keys, Summary, header, row, run
from setting import Pairs, Setting, cost, fastest, in_steps

ALL_TERMS: Pairs = (
    ("equation.capacity", "1 + x^2/2"),
    ("equation.diffusivity", 1e-6),
    ("equation.source", "0.1*(1 - x^2 - y^2) - 0.1*u"),
)
DIVERGENT: Pairs = (
    ("equation.velocity", ("-2*pi*y + 0.1*sin(9*x)", "2*pi*x")),
    ("equation.divergence", "remove"),
)


def more_setup(summary: Summary, plain: Summary) -> str:
    return f"{in_steps(summary['seconds']['setup'] - plain['seconds']['setup'], plain):.0f}"


def terms() -> None:
    """Rotation at P3 with more terms, and with its divergence removed."""
    header("nodes", "all terms, in steps", "with `carried` too", "the projection, in steps")
    for nodes in [100_000, 1_000_000]:
        base = Setting(nodes=nodes)
        variants = [(), ALL_TERMS, (*ALL_TERMS, ("equation.carried", "u^2/2")), DIVERGENT]
        plain, full, carried, removed = fastest(*(base.adding(*more) for more in variants))
        ratios = [f"{cost(summary) / cost(plain):.1f}" for summary in [full, carried]]
        row(f"{plain['nodes']:,}", *ratios, more_setup(removed, plain))


def write_flow(path: Path, cells: int) -> None:
    """The rotation's velocity on quadrilaterals."""
    n = math.isqrt(cells) + 1
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, n)] * 2))
    corners = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, n + 1, n])
    velocity = 2 * np.pi * np.stack([-y, x], axis=1)
    meshio.write(path, meshio.Mesh(np.c_[x, y, 0 * x], [("quad", corners)], {"U": velocity}))


def write_netcdf(
    path: Path, variables: dict[str, tuple[str, ArrayLike, dict[str, object]]]
) -> None:
    """Each variable is its dimensions, its values and its attributes."""
    is_hdf5 = "4" in path.stem
    with netCDF4.Dataset(path, "w", format="NETCDF4" if is_hdf5 else "NETCDF3_CLASSIC") as file:
        for name, (dimensions, given, attributes) in variables.items():
            values = np.asarray(given)
            for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            kind = "i4" if values.dtype == np.int64 else values.dtype
            variable = file.createVariable(name, kind, dimensions.split())
            variable.setncatts(attributes)
            variable[...] = values


def formats() -> None:
    """A field on a million quadrilaterals in each format, sampled on a small mesh."""
    header("file", "seconds of set-up", "MB of memory")
    line = np.linspace(-1, 1, n := 1001)
    x, y = (axis.ravel() for axis in np.meshgrid(line, line))
    corners = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, n + 1, n])
    topology: dict[str, object] = {
        "cf_role": "mesh_topology",
        "node_coordinates": "x y",
        "face_node_connectivity": "faces",
    }
    conventions: dict[str, dict[str, tuple[str, ArrayLike, dict[str, object]]]] = {
        "cf": {"x": ("x", line, {}), "y": ("y", line, {}), "f": ("y x", (x * y).reshape(n, n), {})},
        "ugrid": {
            "mesh": ("", 0, topology),
            "x": ("node", x, {}),
            "y": ("node", y, {}),
            "faces": ("face corner", corners, {}),
            "f": ("node", x * y, {}),
        },
        "exodus": {
            "coordx": ("num_nodes", x, {}),
            "coordy": ("num_nodes", y, {}),
            "connect1": ("cells corner", corners + 1, {"elem_type": "QUAD4"}),
            "name_nod_var": ("one length", np.array([["f", ""]], "S1"), {}),
            "vals_nod_var1": ("time_step num_nodes", [x * y], {}),
        },
    }
    with tempfile.TemporaryDirectory() as scratch:
        mesh = meshio.Mesh(np.c_[x, y, 0 * x], [("quad", corners)], {"f": x * y})
        paths = [Path(scratch) / name for name in ["zlib.vtu", "plain.vtu"]]
        for path, compression in zip(paths, ["zlib", None], strict=True):
            meshio.vtu.write(path, mesh, compression=compression)
        for (name, variables), version in itertools.product(conventions.items(), "34"):
            paths.append(Path(scratch) / f"{name}-{version}.nc")
            write_netcdf(paths[-1], variables)
        keys: Keys = {
            "mesh.size": 0.2,
            "equation.initial": "f",
            "time.end": 0,
            "output.picture": False,
        }
        for path in paths:
            turns = [run("rotation", {**keys, "data.f": str(path)}) for _ in range(3)]
            seconds = min(turn["seconds"]["setup"] for turn in turns)
            row(path.name, f"{seconds:.2f}", f"{turns[0]['peak_memory_bytes'] / 1e6:.0f}")


def data() -> None:
    """Rotation at P3 with a file of as many cells as it has nodes."""
    header("cells", "reading and sampling, in steps", "as the velocity, with its projection",
           "a step in a series, over a steady one")  # fmt: skip
    for cells in [100_000, 1_000_000]:
        with tempfile.TemporaryDirectory() as scratch:
            write_flow(frame := Path(scratch) / "flow.vtu", cells)
            entries = "".join(f'<DataSet timestep="{t}" file="flow.vtu"/>' for t in [0, 1])
            (series := Path(scratch) / "flow.pvd").write_text(
                f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
            )
            base = Setting(nodes=cells)
            plain, sampled, steady, changing = fastest(
                base,
                base.adding(("data.U", str(frame)), ("equation.initial", "U.x > 0")),
                *(
                    base.adding(("data.U", str(path)), ("equation.velocity", "U"))
                    for path in [frame, series]
                ),
            )
        setups = (more_setup(summary, plain) for summary in [sampled, steady])
        row(f"{cells:,}", *setups, f"{cost(changing) / cost(steady):.1f}")
