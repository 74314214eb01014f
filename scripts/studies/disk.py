"""The meshes of the paper's smooth problem, as far as its node counts tell.

Gmsh's default algorithm gives those counts, to 0.2%, on a disk of two arcs with the edge lengths
0.2 / 1.45^level.
"""

import math
import subprocess
import tempfile
from pathlib import Path

COARSEST, RATIO = 0.2, 1.45
GEOMETRY = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {-1, 0, 0};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 2};
Curve Loop(1) = {1, 2}; Plane Surface(1) = {1}; Physical Surface(1) = {1};
"""


def nearest_disk(size: float, folder: Path) -> Path:
    """The mesh whose edge length is nearest. It appears in the folder whole, and is kept there."""
    level = round(math.log(COARSEST / size, RATIO))
    path, length = folder.resolve() / f"disk-{level}.msh", COARSEST / RATIO**level
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, "disk.geo").write_text(GEOMETRY)
            words = f"gmsh disk.geo -2 -v 1 -bin -clmin {length} -clmax {length}".split()
            subprocess.run(words, cwd=scratch, check=True)
            Path(scratch, "disk.msh").replace(path)
    return path
