"""The programs' own readers take what output.on_model writes. scripts/test-models runs these."""

import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import flopy
import numpy as np

MODELS = Path(os.environ["POLDER_MODELS"])


class Results(unittest.TestCase):
    def solve(self, model, ranks, initial):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "c.toml").write_text(
            f'flow.file = "{MODELS / model}"\nequation.initial = "{initial}"\ntime.end = 0.5\n'
            "output = { on_model = true, picture = false }\n"
        )
        words = ["mpirun", "-n", str(ranks), os.environ["POLDER"], "run", "c.toml", "--quiet"]
        variables = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
        subprocess.run(words, cwd=folder, env=os.environ | variables, check=True, timeout=60)
        return folder / "out/c", json.loads((folder / "out/c/summary.json").read_text())

    def test_flopy_finds_the_mass(self):
        for model, ranks in [("valley", 1), ("disv", 3)]:
            out, summary = self.solve(f"modflow/{model}", ranks, "2 + sin(x/50) + layer")
            saved = flopy.utils.HeadFile(out / "solution.ucn", text="concentration")
            self.enterContext(saved)
            facts = json.loads((MODELS / "modflow" / model / "facts.json").read_text())
            volumes = np.array(facts["volumes"])
            self.assertEqual(saved.get_times(), [0, 0.5])
            values = saved.get_data(totim=0.5).ravel()
            # A dry cell that water runs through has a value too.
            self.assertEqual((values == 1e30).any(), (volumes == 0).any())
            self.assertAlmostEqual(values @ volumes / summary["mass"]["final"], 1, delta=1e-6)

    def test_openfoam_reads_the_field_and_writes_it_again(self):
        for model, ranks in [("duct", 1), ("polyhedra", 3), ("wedge", 1)]:
            case = self.solve(f"openfoam/{model}", ranks, "1 + x")[0] / "openfoam"
            ours = self.cell_values(case / "0.5/u")
            variables = {"WM_PROJECT_DIR": "/usr/share/openfoam", "PWD": str(case)}
            words = ["foamFormatConvert", "-noConstant"]
            done = subprocess.run(words, cwd=case, env=variables | os.environ, capture_output=True)
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assertIn("OpenFOAM: The Open Source CFD Toolbox", (case / "0.5/u").read_text())
            np.testing.assert_allclose(self.cell_values(case / "0.5/u"), ours, rtol=1e-5)

    def cell_values(self, path):
        return np.array(re.search(r"\((.*?)\)", path.read_text(), re.DOTALL)[1].split(), float)
