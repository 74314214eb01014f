"""Meshes the unit disk with Gmsh's default algorithm."""

import subprocess
import tempfile
from pathlib import Path

GEOMETRY = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\n'


def gmsh_disk(size: float, folder: Path) -> Path:
    """The mesh with this edge length. It appears in the folder whole, and is kept there."""
    path = folder.resolve() / f"disk-{size}.msh"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, "disk.geo").write_text(GEOMETRY)
            words = ["gmsh", "-2", "-v", "1", "-bin", "-clmin", str(size), "-clmax", str(size)]
            subprocess.run([*words, "disk.geo"], cwd=scratch, check=True)
            Path(scratch, "disk.msh").replace(path)
    return path
