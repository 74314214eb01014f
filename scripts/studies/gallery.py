"""Writes docs/gallery.md, and the picture of each built-in case."""

import shutil
import tempfile
from pathlib import Path

from launch import ROOT, run, side_by_side

DOCS = ROOT / "docs"
HEAD = """# Gallery

These are the built-in cases, each at its end time. A picture is the `solution.png` of the command
beside it. `polder init NAME` writes a case out to edit, and `scripts/gallery` makes this page.

| case | its last state |
|---|---|
"""


def entry(case: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        summary = run(case.stem, {}, out=Path(scratch))
        shutil.copy(Path(scratch) / "solution.png", DOCS / f"pictures/{case.stem}.png")
    # Its first line describes it, as in the list of `polder init`.
    description = case.read_text().splitlines()[0].removeprefix("# ")
    facts = f"Degree {summary['degree']}, {summary['nodes']:,} nodes, {summary['steps']:,} steps"
    if summary.get("error"):
        facts += f"; the relative L1 error is {summary['error']['l1']:.1e}"
    return (
        f"| [{case.stem}](../cases/{case.name})<br><br>{description}<br><br>"
        f"`polder run {case.stem}`<br><br>{facts}. "
        f'| <img src="pictures/{case.stem}.png" width="380" alt="u at the end of {case.stem}"> |\n'
    )


if __name__ == "__main__":
    cases = sorted((ROOT / "cases").iterdir())
    (DOCS / "gallery.md").write_text(HEAD + "".join(side_by_side(entry, cases)))
