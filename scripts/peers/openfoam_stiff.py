"""OpenFOAM's breakthrough curve in a stored flow, on one core.

scalarTransportFoam runs on the file's own cells, one layer thick. Triangles with the same `quad`
are joined. The face fluxes come from the stream function `psi`. The inlet turns from 0 to 1 and
admits no diffusion. The time is the solver's own CPU time, without meshing or output.

Needs numpy, scipy, meshio and Debian's openfoam (v1912).
usage: openfoam_stiff.py FLOW.vtu DIFFUSIVITY END STEPS DDT_SCHEME DIV_SCHEME; prints `time,outlet`
rows, then the least and greatest value and the seconds.
"""

import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
from openfoam_peer import Indices, Reals, listed, rows, run, write
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

OUTPUTS = 25


def edges_of(points: Reals, triangles: Indices, group: Indices) -> tuple[Indices, Indices, Indices]:
    """Each edge's ends, its cell on the left, and its cell on the right or -1."""
    turned = np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) < 0
    triangles = np.where(turned[:, None], triangles[:, ::-1], triangles)
    left = {
        (a, b): cell
        for (p, q, r), cell in zip(triangles.tolist(), group, strict=False)
        for a, b in ((p, q), (q, r), (r, p))
    }
    found = np.array([(a, b, cell, left.get((b, a), -1)) for (a, b), cell in left.items()])
    inner = found[found[:, 3] >= 0]
    order = reverse_cuthill_mckee(coo_matrix((np.ones(len(inner)), inner[:, 2:].T)).tocsr())
    found[:, 2:] = np.append(np.argsort(order), -1)[found[:, 2:]]
    found = found[found[:, 2] != found[:, 3]]
    return found[:, :2], found[:, 2], found[:, 3]


def write_case(case: Path, flow: meshio.Mesh, kappa: float) -> tuple[Indices, Reals]:
    """Writes the mesh and the fields. Returns the outlet's cells and their shares of the flow."""
    points, triangles, psi = flow.points[:, :2], flow.cells_dict["triangle"], flow.point_data["psi"]
    ends, left, right = edges_of(
        points, triangles, flow.cell_data.get("quad", [np.arange(len(triangles))])[0]
    )
    flux, n = psi[ends[:, 1]] - psi[ends[:, 0]], len(points)
    inner = np.flatnonzero(right > left)
    inner = inner[np.lexsort((right[inner], left[inner]))]
    sign = np.sign(flux.round(12))
    sides = {
        name: np.flatnonzero((right < 0) & (sign == s))
        for name, s in (("inlet", -1), ("outlet", 1), ("walls", 0))
    }
    upright = np.concatenate([inner, *sides.values()])
    following: list[dict[int, int]] = [{} for _ in range(left.max() + 1)]
    for (a, b), cell in zip(ends.tolist(), left, strict=False):
        following[cell][a] = b
    loops = [[next(iter(after))] for after in following]
    for loop, after in zip(loops, following, strict=False):
        while len(loop) < len(after):
            loop.append(after[loop[-1]])
    faces = [[a, b, b + n, a + n] for a, b in ends[upright].tolist()]
    faces += [loop[::-1] for loop in loops] + [[a + n for a in loop] for loop in loops]

    def save(name: str, kind: str, items: list[str]) -> None:
        write(
            case / "constant/polyMesh" / name, f"{len(items)}\n(\n" + "\n".join(items) + "\n)", kind
        )

    save(
        "points", "vectorField", [f"({x!r} {y!r} {z})" for z in (0, 1) for x, y in points.tolist()]
    )
    save("faces", "faceList", [f"{len(face)}({' '.join(map(str, face))})" for face in faces])
    save(
        "owner",
        "labelList",
        [str(cell) for cell in [*left[upright], *range(len(loops)), *range(len(loops))]],
    )
    save("neighbour", "labelList", [str(cell) for cell in right[inner]])
    counts = {name: len(side) for name, side in sides.items()} | {"flat": 2 * len(loops)}
    starts = len(inner) + np.cumsum([0, *counts.values()])
    kinds = ["patch", "patch", "wall", "empty"]
    patches = zip(counts.items(), kinds, starts, strict=False)
    save(
        "boundary",
        "polyBoundaryMesh",
        [f"{a} {{ type {b}; nFaces {c}; startFace {d}; }}" for (a, c), b, d in patches],
    )

    def field(name: str, kind: str, units: str, inside: str, rim: str) -> None:
        body = f"dimensions [{units} 0 0 0 0];\ninternalField {inside};\n"
        body += f"boundaryField {{ {rim} flat {{ type empty; }} }}"
        write(case / "0" / name, body, kind)

    given = " ".join(
        f"{name} {{ type calculated; value {listed(flux[side])}; }}" for name, side in sides.items()
    )
    free = '"inlet|outlet|walls" { type zeroGradient; }'
    # The mixed condition that admits exactly the flow times the data.
    along = points[ends[sides["inlet"], 1]] - points[ends[sides["inlet"], 0]]
    centres = np.array([points[loops[cell]].mean(axis=0) for cell in left[sides["inlet"]]])
    depth = np.linalg.det(np.stack([along, centres - points[ends[sides["inlet"], 0]]], axis=1)) / (
        along**2
    ).sum(axis=1)
    fraction = 1 / (1 - kappa / (depth * flux[sides["inlet"]]))
    mixed = "type mixed; refValue uniform 1; refGradient uniform 0;"
    inlet = f"inlet {{ {mixed} valueFraction {listed(fraction)}; }}"
    field("phi", "surfaceScalarField", "0 3 -1", listed(flux[inner]), given)
    field("U", "volVectorField", "0 1 -1", "uniform (0 0 0)", free)
    # From exactly zero, the first residual is in the inlet's cells alone, and BiCGStab breaks down.
    dust = 1e-12 * np.random.default_rng(0).random(len(loops))
    field("T", "volScalarField", "0 0 0", listed(dust), f"{free} {inlet}")
    return left[sides["outlet"]], flux[sides["outlet"]] / flux[sides["outlet"]].sum()


def solve(case: Path, end: float, steps: int, write_every: int) -> float:
    write(
        case / "system/controlDict",
        f"startFrom startTime; startTime 0; stopAt endTime; endTime {end};\n"
        f"deltaT {end / steps!r};\n"
        f"writeControl timeStep; writeInterval {write_every}; runTimeModifiable false;",
    )
    return run(case, "scalarTransportFoam")


def main(flow: str, kappa: float, end: float, steps: int, in_time: str, in_space: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder)
        write(
            case / "system/fvSchemes",
            f"ddtSchemes {{ default {in_time}; }}\ndivSchemes {{ default Gauss {in_space}; }}\n"
            "gradSchemes { default Gauss linear; }\n"
            "laplacianSchemes { default Gauss linear corrected; }\n"
            "interpolationSchemes { default linear; }\nsnGradSchemes { default corrected; }",
        )
        solver = "solver PBiCGStab; preconditioner DILU; tolerance 1e-6; relTol 0;"
        write(case / "system/fvSolution", f"solvers {{ T {{ {solver} }} }}\nSIMPLE {{ }}")
        write(case / "constant/transportProperties", f"DT {kappa};")
        cells, shares = write_case(case, meshio.read(flow), kappa)
        seconds, least, most = solve(case, end, steps, 2 * steps), 0.0, 0.0
        solve(case, end, steps, steps // OUTPUTS)
        for time in sorted(
            (path.parent for path in case.glob("*/T")), key=lambda path: float(path.name)
        )[1:]:
            is_uniform = "nonuniform" not in (time / "T").read_text().split("boundaryField")[0]
            tracer = (
                np.ones(cells.max() + 1)
                if is_uniform
                else np.array(rows(time / "T"), dtype=float).ravel()
            )
            least, most = min(least, tracer.min()), max(most, tracer.max())
            print(f"{time.name},{shares @ tracer[cells]:.6f}")
    print(f"{least:.4f} {most:.4f} {seconds:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 7:
        sys.exit(__doc__)
    main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]), *sys.argv[5:])
