"""A laminar flow through a pipe's bend, and OpenFOAM's transport of a dye in it.

The pipe's diameter and mean speed are 1, and its Reynolds number is 200. It runs along x from -1
to 0, turns by 90° about (0, 1.5, 0), and runs along y for 4 more. The mesh is an O-grid of
25,200 hexahedra, graded to the wall.
"""

import re
import shutil
from pathlib import Path

import numpy as np
from openfoam_models import control, field
from openfoam_peer import Indices, Reals, run, write

END, DIFFUSIVITY = 20, 1e-4
# Each section's centre, and how far the pipe has turned there. The third is in mid-bend.
SECTIONS = [(-1.0, 0.0, 0), (0.0, 0.0, 0), (1.5, 1.5, 90), (1.5, 5.5, 90)]
MIDDLE = (1.5 * np.sqrt(0.5), 1.5 - 1.5 * np.sqrt(0.5), 45)


def point(section: tuple[float, float, int], radius: float, degrees: int) -> str:
    """The angle is from the bend's inner side toward z."""
    (x, y, turn), angle = section, np.radians(degrees)
    inward = radius * np.cos(angle)
    x, y = x - inward * np.sin(np.radians(turn)), y + inward * np.cos(np.radians(turn))
    return f"({x:.14g} {y:.14g} {radius * np.sin(angle):.14g})"


def blocks(fineness: float) -> str:
    """A section has four vertices on the core, and then four on the wall."""
    corners = [(radius, 45 + 90 * k) for radius in (0.3, 0.5) for k in range(4)]
    vertices = [point(section, *corner) for section in SECTIONS for corner in corners]
    arcs = [f"arc {8 + v} {16 + v} {point(MIDDLE, *corner)}" for v, corner in enumerate(corners)]
    for s, section in enumerate(SECTIONS):
        for v, (_, degrees) in enumerate(corners):
            middle = point(section, 0.25 if v < 4 else 0.5, degrees + 45)
            arcs.append(f"arc {8 * s + v} {8 * s + v // 4 * 4 + (v + 1) % 4} {middle}")

    def labels(face: list[int], *sections: int) -> str:
        return "(" + " ".join(str(8 * s + v) for s in sections for v in face) + ")"

    faces = [[0, 1, 2, 3], *([k, k + 4, (k + 1) % 4 + 4, (k + 1) % 4] for k in range(4))]
    hexahedra, walls = [], []
    for s, (along, stretch) in enumerate([(10, 1), (24, 1), (26, 2)]):
        for face in faces:
            is_core = max(face) < 4
            counts = " ".join(str(round(fineness * n)) for n in (10 if is_core else 8, 10, along))
            grading = f"simpleGrading ({1 if is_core else 1 / 8} 1 {stretch})"
            hexahedra.append(f"hex {labels(face, s, s + 1)} ({counts}) {grading}")
            if not is_core:
                walls.append(labels([face[1], face[2], face[2] + 8, face[1] + 8], s))
    inlet, outlet = (" ".join(labels(face, s) for face in faces) for s in (0, 3))
    return (
        f"vertices ({' '.join(vertices)}); edges ({' '.join(arcs)});\n"
        f"blocks ({' '.join(hexahedra)});\nboundary (inlet {{ type patch; faces ({inlet}); }}\n"
        f"outlet {{ type patch; faces ({outlet}); }}\n"
        f"walls {{ type wall; faces ({' '.join(walls)}); }});"
    )


def numbers(path: Path, after: str = "FoamFile") -> Reals:
    """Those of the first list after a word, in a text file."""
    found = re.search(rf"{after}.*?\n\(\n(.*?)\n\)", path.read_text(), re.DOTALL)
    assert found, f"{path} has no list after {after}"
    return np.array(re.split(r"[\s()]+", found[1].strip("()")), dtype=float)


def patch(case: Path, name: str) -> tuple[Reals, Indices]:
    """Each face's corners, and its cell."""
    mesh = case / "constant/polyMesh"
    entry = (mesh / "boundary").read_text().split(name)[1]
    count, start = map(int, re.findall(r"(?:nFaces|startFace)\s+(\d+)", entry)[:2])
    faces = numbers(mesh / "faces").astype(np.int64).reshape(-1, 5)[start : start + count, 1:]
    owners = numbers(mesh / "owner").astype(np.int64)[start : start + count]
    return numbers(mesh / "points").reshape(-1, 3)[faces], owners


def schemes(case: Path, in_time: str, divergence: str) -> None:
    write(
        case / "system/fvSchemes",
        f"ddtSchemes {{ default {in_time}; }} gradSchemes {{ default Gauss linear; }}\n"
        f'divSchemes {{ default Gauss linear; "div\\(phi,.*" {divergence}; }}\n'
        "laplacianSchemes { default Gauss linear corrected; }\n"
        "interpolationSchemes { default linear; } snGradSchemes { default corrected; }",
    )


def solve_flow(case: Path, fineness: float = 1) -> None:
    """With so many times the cells in each direction. The inlet has Poiseuille's profile."""
    control(case, 200, form="writePrecision 9;")
    schemes(case, "steadyState", "bounded Gauss linearUpwind grad(U)")
    write(
        case / "system/fvSolution",
        'solvers { "p|U" { tolerance 1e-9; relTol 0.1; solver GAMG; smoother DIC; }\n'
        "U { tolerance 1e-9; relTol 0.1; solver smoothSolver; smoother symGaussSeidel; } }\n"
        'SIMPLE { consistent yes; residualControl { "p|U" 1e-4; } }\n'
        "relaxationFactors { equations { U 0.9; } }",
    )
    write(case / "system/blockMeshDict", blocks(fineness))
    run(case, "blockMesh")
    corners, _ = patch(case, "inlet")
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, 0]
    profile = 0.25 - (corners.mean(axis=1)[:, 1:] ** 2).sum(axis=1)
    speeds = " ".join(f"({u:.12g} 0 0)" for u in profile / np.average(profile, weights=areas))
    inlet = f"inlet {{ type fixedValue; value nonuniform List<vector> ({speeds}); }}"
    field(case, "U", "(0 0 0)", f"{inlet} outlet {{ type zeroGradient; }} walls {{ type noSlip; }}")
    outlet = "outlet { type fixedValue; value uniform 0; }"
    field(case, "p", "0", f'{outlet} "inlet|walls" {{ type zeroGradient; }}')
    write(case / "constant/transportProperties", "transportModel Newtonian; nu 0.005;")
    write(case / "constant/turbulenceProperties", "simulationType laminar;")
    run(case, "simpleFoam")


def solved(flow: Path) -> Path:
    return max(flow.glob("*/phi"), key=lambda path: float(path.parent.name)).parent


def outflows(flow: Path) -> Reals:
    return numbers(solved(flow) / "phi", "outlet")


def prepare_dye(
    flow: Path, case: Path, scheme: str, steps: int, is_steady: bool, outputs: int = 1
) -> None:
    """For scalarTransportFoam. A steady dye enters by the inlet's inner half alone."""
    shutil.rmtree(case, ignore_errors=True)
    shutil.copytree(flow / "constant", case / "constant")
    (case / "0").mkdir()
    for name in ["U", "phi"]:
        shutil.copy(solved(flow) / name, case / "0")
    heights = patch(flow, "inlet")[0].mean(axis=1)[:, 1]
    values = " ".join(str(int(y > 0 or not is_steady)) for y in heights)
    inlet = f"inlet {{ type fixedValue; value nonuniform List<scalar> ({values}); }}"
    field(case, "T", "0", f'{inlet} "outlet|walls" {{ type zeroGradient; }}')
    write(case / "constant/transportProperties", f"DT {DIFFUSIVITY};")
    schemes(case, "steadyState" if is_steady else "backward", f"Gauss {scheme}")
    # A limited scheme does not settle unless it is relaxed.
    is_relaxed = is_steady and scheme.startswith("limited")
    write(
        case / "system/fvSolution",
        "solvers { T { solver PBiCGStab; preconditioner DILU; tolerance 1e-6;\n"
        f"relTol {0.1 if is_steady else 0.01}; }} }} SIMPLE {{ }}\n"
        + is_relaxed
        * "relaxationFactors { equations { T 0.9; } }",
    )
    control(case, END, END / steps, steps // outputs, "writePrecision 9; runTimeModifiable false;")


def dye_at_outlet(flow: Path, case: Path, times: Reals) -> Reals:
    """For each time and face."""
    _, cells = patch(flow, "outlet")
    return np.array([numbers(case / f"{t:g}/T", "internalField")[cells] for t in times])
