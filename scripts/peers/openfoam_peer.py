"""OpenFOAM's time to accuracy on the three-body rotation, on one core.

scalarTransportFoam turns the bodies once around a Gmsh triangle mesh of the unit disk, one prism
thick, with the best settings found: SuperBee on a limited gradient, and off-centred Crank-Nicolson.
The face fluxes come from the stream function, so they are free of divergence to rounding. The error
is pointwise, as polder's is; the kinder distance between cell averages is printed before it. The
time is the solver's own CPU time, without meshing.

Needs numpy, gmsh and Debian's openfoam (v1912).
usage: openfoam_peer.py SIZE; the last line is cells, relative L1, then seconds.
"""

import math
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

TRAVEL = 0.25  # how far the rim moves in a step, in edge lengths: a Courant number of about 0.8


def run(case: Path, *words: str) -> float:
    """Runs a program in the case's folder, and returns its CPU seconds."""
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": str(case)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        words, cwd=case, env=environment, capture_output=True, text=True, check=False
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(f"{words[0]} failed:\n{done.stdout[-1000:]}{done.stderr[-2000:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def write(path: Path, body: str, kind: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n"
    )


def write_field(path: Path, kind: str, units: str, inside: str, rim: str) -> None:
    sides = f"rim {{ {rim} }} flat {{ type empty; }}"
    write(
        path,
        f"dimensions [{units} 0 0 0 0];\ninternalField {inside};\nboundaryField {{ {sides} }}",
        kind,
    )


def listed(values: Reals) -> str:
    return f"nonuniform List<scalar> {len(values)} ({' '.join(map(repr, values.tolist()))})"


def rows(path: Path) -> list[list[str]]:
    """The words of each item of the first long list in an OpenFOAM file."""
    lines = path.read_text().split("\n(\n", 1)[1].split("\n)", 1)[0].splitlines()
    return [re.sub(r"^\d*\(|\)$", "", line).split() for line in lines]


def write_settings(case: Path, steps: int) -> None:
    write(
        case / "system/controlDict",
        f"startFrom startTime; startTime 0; stopAt endTime; endTime 1; deltaT {1 / steps!r};\n"
        f"writeControl timeStep; writeInterval {steps}; writePrecision 15;\n"
        "runTimeModifiable false;",
    )
    write(
        case / "system/fvSchemes",
        "ddtSchemes { default CrankNicolson 0.7; }\n"
        "divSchemes { default Gauss SuperBee; }\n"
        "gradSchemes { default cellMDLimited Gauss linear 1; }\n"
        "laplacianSchemes { default Gauss linear orthogonal; }\n"
        "interpolationSchemes { default linear; }\n"
        "snGradSchemes { default orthogonal; }",
    )
    write(
        case / "system/fvSolution",
        "solvers { T { solver PBiCGStab; preconditioner DILU; tolerance 1e-4; relTol 0; } }\n"
        "SIMPLE { }",
    )
    write(case / "constant/transportProperties", "DT 0;")


def make_mesh(case: Path, size: float) -> tuple[Reals, Indices, Indices]:
    """Returns the points, each cell's three corners, and the ends of each upright face.

    The faces are in OpenFOAM's order, and each one's normal points to the right of its way.
    """
    (case / "disk.geo").write_text(
        f'SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 0, 1}}; Mesh.MeshSizeMax = {size};\n'
        "slab[] = Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; };\n"
        'Physical Surface("rim") = {slab[2]}; Physical Surface("flat") = {1, slab[0]};\n'
        'Physical Volume("disk") = {slab[1]};\n'
    )
    run(case, "gmsh", "-3", "-format", "msh2", "disk.geo")
    run(case, "gmshToFoam", "disk.msh")
    mesh = case / "constant/polyMesh"
    sides = mesh / "boundary"
    sides.write_text(re.sub(r"(flat\s*\{\s*type\s+)patch", r"\1empty", sides.read_text()))
    run(case, "renumberMesh", "-overwrite")

    points = np.array(rows(mesh / "points"), dtype=float)
    faces, owners = rows(mesh / "faces"), np.array(rows(mesh / "owner"), dtype=int).ravel()
    corners = np.empty((owners.max() + 1, 3), dtype=int)
    corners[owners[[len(face) == 3 for face in faces]]] = [face for face in faces if len(face) == 3]
    upright = np.array([face for face in faces if len(face) == 4], dtype=int)
    following, low = np.roll(upright, -1, axis=1), points[:, 2] < 0.5
    along_floor = low[upright] & low[following]
    return points[:, :2], corners, np.stack([upright[along_floor], following[along_floor]], axis=1)


def bodies(x: Reals, y: Reals) -> Reals:
    r1, r2, r3 = np.hypot(x, y - 0.5), np.hypot(x + 0.5, y), np.hypot(x - 3**0.5 / 4, y + 0.25)
    cylinder = (r1 <= 0.3) & ((np.abs(x) >= 0.05) | (y >= 0.7))
    return np.array(
        cylinder + (r2 <= 0.3) * (1 + np.cos(np.pi * r2 / 0.3)) / 4 + (r3 <= 0.3) * (1 - r3 / 0.3)
    )


def samples(triangles: Reals, n: int = 8) -> Reals:
    """The bodies at the centres of each triangle's n^2 equal parts."""
    parts = [
        (i + s, j + s)
        for s in (1 / 3, 2 / 3)
        for i in range(n)
        for j in range(n)
        if i + j + 2 * s < n
    ]
    weights = np.array([(a, b, n - a - b) for a, b in parts]) / n
    return bodies(triangles[..., 0] @ weights.T, triangles[..., 1] @ weights.T)


def write_start(case: Path, tracer: Reals, points: Reals, edges: Indices) -> None:
    stream = -np.pi * (points**2).sum(axis=1)
    flux = stream[edges[:, 1]] - stream[edges[:, 0]]
    inner = len(rows(case / "constant/polyMesh/neighbour"))
    # The rim is a streamline, and the solver does not use U once it is given the flux.
    closed = "type calculated; value uniform 0;"
    write_field(case / "0/phi", "surfaceScalarField", "0 3 -1", listed(flux[:inner]), closed)
    write_field(case / "0/U", "volVectorField", "0 1 -1", "uniform (0 0 0)", "type zeroGradient;")
    write_field(case / "0/T", "volScalarField", "0 0 0", listed(tracer), "type zeroGradient;")


def main(size: float) -> None:
    steps = math.ceil(2 * math.pi / (TRAVEL * size))
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder)
        write_settings(case, steps)
        points, corners, edges = make_mesh(case, size)
        triangles = points[corners]
        sampled = samples(triangles)
        exact = sampled.mean(axis=1)
        write_start(case, exact, points, edges)
        seconds = run(case, "scalarTransportFoam")
        tracer = np.array(rows(case / "1/T"), dtype=float).ravel()
    areas = np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) / 2
    pointwise = areas @ np.abs(tracer[:, None] - sampled).mean(axis=1) / (areas @ exact)
    averaged = areas @ np.abs(tracer - exact) / (areas @ exact)
    print(f"{steps} steps; final values in [{tracer.min():.2g}, {tracer.max():.5f}]")
    print(f"L1 of averages {averaged:.3e}")
    print(f"{len(tracer)} {pointwise:.3e} {seconds:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(float(sys.argv[1]))
