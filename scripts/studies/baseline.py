"""The release that the benchmarks compare with."""

import subprocess

from launch import ROOT

COMMIT = "7b7b4fe"


def binary() -> str:
    """Builds it from the repository's history, once."""
    folder = ROOT / "target" / f"baseline-{COMMIT}"
    built = folder / "target/release/polder"
    if not built.exists():
        folder.mkdir(parents=True, exist_ok=True)
        tree = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "-x"], cwd=folder, input=tree.stdout, check=True)
        build = ["cargo", "build", "--release", "--locked", "--target-dir", "target"]
        subprocess.run(build, cwd=folder, check=True)
    return str(built)
