"""Has polder sample fields from files, and tells how far they are from a formula."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path


class Sampling(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def polder(self, text, ranks=1, command="run"):
        (self.folder / "c.toml").write_text(text + "\n")
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        words = ["--overwrite", "--set", "output.picture=false"] if command == "run" else []
        return subprocess.run(
            [*launcher, os.environ["POLDER"], command, "c.toml", *words],
            cwd=self.folder,
            env={**os.environ, "OMPI_MCA_pml": "ob1", "OMPI_MCA_rmaps_base_oversubscribe": "1"},
            capture_output=True,
            text=True,
            check=False,
            timeout=60,
        )

    def solve(self, text, ranks=1):
        done = self.polder(text, ranks)
        self.assertEqual((done.returncode, "warning" in done.stderr), (0, False), done.stderr)
        return json.loads((self.folder / "out/c/summary.json").read_text())

    def gap(self, mesh, dimension, entries, exact, ranks=1):
        """At the worst node, over the entries of [data]. A plain string is a file's `f`."""
        tables = [e if e.startswith("{") else f'{{ file = "{e}", array = "f" }}' for e in entries]
        data = "\n".join(f"f{i} = {table}" for i, table in enumerate(tables))
        gaps = " + ".join(f"(f{i} - exact)^2" for i in range(len(tables)))
        summary = self.solve(
            f'mesh = {mesh}\ndefine.exact = "{exact}"\ntime.end = 0\n'
            f'equation = {{ velocity = {[0] * dimension}, initial = "{gaps}" }}\n[data]\n{data}',
            ranks,
        )
        return summary["max"] ** 0.5

    def refusal(self, text, ranks=1):
        done = self.polder(text, ranks)
        self.assertEqual((done.returncode, done.stderr.count("error: ")), (2, 1), done.stderr)
        return done.stderr
