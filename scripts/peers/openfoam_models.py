"""Has OpenFOAM write the small cases that the tests of [flow] read.

usage: openfoam_models.py FOLDER
"""

import shutil
import sys
from pathlib import Path

from openfoam_peer import run, write

BOX = "(0 0 0) (4 0 0) (4 1 0) (0 1 0) (0 0 1) (4 0 1) (4 1 1) (0 1 1)"
# The faces of a block, by the axis that they are across.
ENDS = [("(0 4 7 3)", "(1 2 6 5)"), ("(0 1 5 4)", "(3 7 6 2)"), ("(0 3 2 1)", "(4 5 6 7)")]
UNITS = {"U": "0 1 -1 0", "p": "0 2 -2 0", "T": "0 0 0 1"}
SOLVERS = """solvers {
    "p|pFinal" { solver PCG; preconditioner DIC; tolerance 1e-12; relTol 0; }
    "U|T|e" { solver PBiCGStab; preconditioner DILU; tolerance 1e-12; relTol 0; } }
SIMPLE { } PISO { nCorrectors 2; }
relaxationFactors { fields { p 0.3; rho 0.1; } equations { "U|e" 0.7; } }"""


def control(case: Path, end: float, step: float = 1, every: int = 0, form: str = "") -> None:
    write(
        case / "system/controlDict",
        f"startFrom startTime; startTime 0; stopAt endTime; endTime {end}; deltaT {step};\n"
        f"writeControl timeStep; writeInterval {every or round(end / step)}; {form}",
    )


def schemes(case: Path, in_time: str) -> None:
    write(
        case / "system/fvSchemes",
        f"ddtSchemes {{ default {in_time}; }} gradSchemes {{ default Gauss linear; }}\n"
        'divSchemes { default Gauss linear; "div\\(phi,.*" Gauss upwind; }\n'
        "laplacianSchemes { default Gauss linear corrected; "
        "} interpolationSchemes { default linear; }\n"
        "snGradSchemes { default corrected; }",
    )


def mesh(case: Path, vertices: str, block: str, patches: dict[str, tuple[str, str]]) -> None:
    """Each patch has its type and its faces."""
    control(case, 1)
    schemes(case, "steadyState")
    write(case / "system/fvSolution", SOLVERS)
    write(case / "constant/transportProperties", "transportModel Newtonian; nu 0.05; DT 0;")
    write(case / "constant/turbulenceProperties", "simulationType laminar;")
    boundary = " ".join(
        f"{name} {{ type {kind}; faces ({faces}); }}" for name, (kind, faces) in patches.items()
    )
    write(
        case / "system/blockMeshDict",
        f"vertices ({vertices}); blocks ({block}); boundary ({boundary});",
    )
    run(case, "blockMesh")


def field(case: Path, name: str, inside: str, conditions: str, units: str = "") -> None:
    constraints = " ".join(f"{kind} {{ type {kind}; }}" for kind in ("empty", "wedge", "cyclic"))
    write(
        case / "0" / name,
        f"dimensions [{units or UNITS[name]} 0 0 0]; internalField uniform {inside};\n"
        f"boundaryField {{ {constraints} {conditions} }}",
        "volVectorField" if name == "U" else "volScalarField",
    )


def through(
    case: Path, walls: str = "noSlip", inlet: str = "type fixedValue; value $internalField;"
) -> None:
    """A flow of speed 1 from the inlet to the outlet."""
    field(
        case,
        "U",
        "(1 0 0)",
        f'inlet {{ {inlet} }} outlet {{ type zeroGradient; }} "w.*" {{ type {walls}; }}',
    )
    field(
        case,
        "p",
        "0",
        'outlet { type fixedValue; value uniform 0; } "inlet|w.*" { type zeroGradient; }',
    )


def uniform(case: Path, velocity: str) -> None:
    """Has the flows of a uniform velocity written for the time 1."""
    field(case, "U", velocity, "sides { type fixedValue; value $internalField; }")
    field(case, "T", "0", "sides { type fixedValue; value uniform 0; }")
    schemes(case, "Euler")
    control(case, 1, form="writePrecision 17;")
    run(case, "scalarTransportFoam")
    shutil.rmtree(case / "0")


def in_pieces(case: Path, count: int) -> None:
    write(
        case / "system/decomposeParDict",
        f"numberOfSubdomains {count}; method simple; coeffs {{ n ({count} 1 1); }}",
    )
    run(case, "decomposePar", "-latestTime")
    for whole in [case / "constant", *case.glob("[0-9]*")]:
        shutil.rmtree(whole)


def ducts(folder: Path) -> None:
    """A twisted duct with a zone, and a baffle across two thirds of it; in each form of a case."""
    case = folder / "duct"
    walls = " ".join(ENDS[1] + ENDS[2])
    patches = {
        "inlet": ("patch", ENDS[0][0]),
        "outlet": ("patch", ENDS[0][1]),
        "walls": ("wall", walls),
    }
    mesh(
        case,
        BOX.replace("(4 1 1)", "(4 1 1.4)"),
        "hex (0 1 2 3 4 5 6 7) (8 3 2) simpleGrading (1 1 2)",
        patches,
    )
    write(
        case / "system/topoSetDict",
        "actions ({ name first; type cellSet; action new; source boxToCell; "
        "box (0 -1 -1) (1 2 2); }\n"
        "{ name sponge; type cellZoneSet; action new; source setToCellZone; set first; }\n"
        "{ name across; type faceSet; action new; source boxToFace; "
        "box (1.99 -1 -1) (2.01 0.66 2); }\n"
        "{ name plate; type faceZoneSet; action new; source setToFaceZone; faceSet across; });",
    )
    run(case, "topoSet")
    write(
        case / "system/createBafflesDict",
        "internalFacesOnly true; noFields true; baffles { plate { type faceZone; "
        "zoneName plate; patches {\n"
        "master { name weirFront; type wall; } slave { name weirBack; type wall; } } } }",
    )
    run(case, "createBaffles", "-overwrite")
    through(case)
    control(case, 60)
    run(case, "simpleFoam")
    for name, form in {
        "binary": "writeFormat binary;",
        "gzipped": "writeCompression on;",
        "decomposed": "writeFormat binary;",
    }.items():
        other = shutil.copytree(case, folder / f"duct-{name}", ignore=shutil.ignore_patterns("0"))
        control(other, 60, form=form)
        if name == "decomposed":
            in_pieces(other, 3)
        else:
            run(other, "foamFormatConvert")


def polyhedra(case: Path) -> None:
    """A box that snappyHexMesh has refined in its middle."""
    mesh(
        case,
        BOX,
        "hex (0 1 2 3 4 5 6 7) (6 3 3) simpleGrading (1 1 1)",
        {"sides": ("patch", " ".join(sum(ENDS, ())))},
    )
    write(
        case / "system/snappyHexMeshDict",
        "castellatedMesh true; snap false; addLayers false; mergeTolerance 1e-6;\n"
        "geometry { middle { type searchableBox; min (1.4 0.1 0.4); max (2.6 0.6 0.6); } }\n"
        "castellatedMeshControls { maxLocalCells 1000; maxGlobalCells 1000; "
        "minRefinementCells 0; nCellsBetweenLevels 1;\n"
        "features (); refinementSurfaces { } resolveFeatureAngle 30; "
        "allowFreeStandingZoneFaces true;\n"
        "refinementRegions { middle { mode inside; levels ((1 1)); "
        "} } locationInMesh (0.1 0.1 0.1); }\n"
        "snapControls { nSmoothPatch 1; tolerance 1; nSolveIter 1; nRelaxIter 1; }\n"
        "addLayersControls { relativeSizes true; layers { } expansionRatio 1; "
        "finalLayerThickness 1; minThickness 1; }\n"
        "meshQualityControls { maxNonOrtho 65; maxBoundarySkewness 20; "
        "maxInternalSkewness 4; maxConcave 80; minVol 1e-13;\n"
        "minTetQuality 1e-15; minArea -1; minTwist 0.02; minDeterminant 0.001; "
        "minFaceWeight 0.05; minVolRatio 0.01;\n"
        "minTriangleTwist -1; nSmoothScale 4; errorReduction 0.75; }",
    )
    control(case, 1, form="writePrecision 17;")
    run(case, "snappyHexMesh", "-overwrite")
    uniform(case, "(1 0.5 0.25)")


def periodic(case: Path) -> None:
    """A channel in the plane xz that is cyclic along x. The cyclic faces are on two processors."""
    patches = {
        "left": ("cyclic; neighbourPatch right", ENDS[0][0]),
        "right": ("cyclic; neighbourPatch left", ENDS[0][1]),
        "faces": ("empty", " ".join(ENDS[1])),
        "sides": ("wall", " ".join(ENDS[2])),
    }
    mesh(
        case,
        BOX.replace(" 1 0)", " 0.1 0)").replace(" 1 1)", " 0.1 1)"),
        "hex (0 1 2 3 4 5 6 7) (16 1 2) simpleGrading (1 1 1)",
        patches,
    )
    uniform(case, "(1 0 0)")
    in_pieces(case, 2)


def channel(case: Path, cells: str) -> None:
    patches = {
        "inlet": ("patch", ENDS[0][0]),
        "outlet": ("patch", ENDS[0][1]),
        "walls": ("wall", " ".join(ENDS[1])),
        "faces": ("empty", " ".join(ENDS[2])),
    }
    mesh(
        case,
        BOX.replace(" 1)", " 0.1)"),
        f"hex (0 1 2 3 4 5 6 7) ({cells} 1) simpleGrading (1 1 1)",
        patches,
    )


def series(case: Path) -> None:
    """A plug flow of speed 1 + t."""
    channel(case, "8 2")
    through(
        case,
        "slip",
        "type uniformFixedValue; uniformValue table ((0 (1 0 0)) (1 (2 0 0))); "
        "value $internalField;",
    )
    schemes(case, "Euler")
    control(case, 1, 0.1, every=5, form="writePrecision 12;")
    run(case, "icoFoam")


def gas(case: Path) -> None:
    """Air that the walls heat to nearly half its density."""
    channel(case, "8 4")
    through(case)
    field(
        case,
        "p",
        "1e5",
        'outlet { type fixedValue; value uniform 1e5; } "inlet|walls" { type zeroGradient; }',
        "1 -1 -2 0",
    )
    held = "{{ type fixedValue; value uniform {}; }}".format
    field(case, "T", "300", f"inlet {held(300)} walls {held(600)} outlet {{ type zeroGradient; }}")
    write(
        case / "constant/thermophysicalProperties",
        "thermoType { type hePsiThermo; mixture pureMixture; transport const; "
        "thermo hConst; equationOfState perfectGas;\n"
        "specie specie; energy sensibleInternalEnergy; }\n"
        "mixture { specie { molWeight 28.9; } thermodynamics { Cp 1000; Hf 0; "
        "} transport { mu 0.05; Pr 0.7; } }",
    )
    control(case, 200)
    run(case, "rhoSimpleFoam")


def wedge(case: Path) -> None:
    """A pipe of radius 1, as 5° of it."""
    rim = "(4 0.9990482216 {0}0.0436193874) (0 0.9990482216 {0}0.0436193874)".format
    patches = {
        "inlet": ("patch", "(0 5 3 0)"),
        "outlet": ("patch", "(1 2 4 1)"),
        "walls": ("wall", "(3 5 4 2)"),
        "back": ("wedge", "(0 3 2 1)"),
        "front": ("wedge", "(0 1 4 5)"),
    }
    mesh(
        case,
        f"(0 0 0) (4 0 0) {rim('-')} {rim('')}",
        "hex (0 1 2 3 0 1 4 5) (8 4 1) simpleGrading (1 1 1)",
        patches,
    )
    through(case)
    control(case, 60)
    run(case, "simpleFoam")


def prune(folder: Path) -> None:
    """Leaves what polder reads."""
    kept = {
        "points",
        "faces",
        "owner",
        "neighbour",
        "boundary",
        "cellZones",
        "phi",
        "U",
        "rho",
        "fvSchemes",
    }
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
            path.rmdir()
        elif (path.is_symlink() or path.is_file()) and path.name.removesuffix(".gz") not in kept:
            path.unlink()


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    shutil.rmtree(folder, ignore_errors=True)
    ducts(folder)
    for make in (polyhedra, periodic, series, gas, wedge):
        make(folder / make.__name__)
    prune(folder)


if __name__ == "__main__":
    main()
