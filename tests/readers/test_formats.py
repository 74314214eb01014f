"""polder reads what VTK and meshio write, however they encode it."""

import itertools
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import meshio
import numpy as np
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

SLOPE = [2.0, -3.0, 0.5]


def grid(precision):
    cells = vtk.vtkCellTypeSource(cell_type=vtk.VTK_TETRA, blocks_dimensions=(2, 2, 2))
    cells.Update()
    result = cells.GetOutput()
    values = 1 + vtk_to_numpy(result.GetPoints().GetData()).astype(float) @ SLOPE + 1 / 3
    array = numpy_to_vtk(values.astype(precision), deep=True)
    array.SetName("f")
    result.GetPointData().Initialize()
    result.GetPointData().AddArray(array)
    return result


class Formats(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.files = []

    def path(self, *options, ending):
        self.files.append("-".join(map(str, options)) + ending)
        return str(self.folder / self.files[-1])

    def check(self, tolerance):
        """One run samples all the files, and adds up how far each is from the linear field."""
        data = "\n".join(
            f'f{i} = {{ file = "{f}", array = "f" }}' for i, f in enumerate(self.files)
        )
        gaps = " + ".join(f"abs(f{i} - linear)" for i in range(len(self.files)))
        (self.folder / "c.toml").write_text(
            'mesh = { shape = "box", lower = [0.1, 0, 0.3], upper = [1.7, 2, 1.9], size = 0.6 }\n'
            'define.linear = "4/3 + 2*x - 3*y + 0.5*z"\ntime.end = 0\n'
            f'equation = {{ velocity = [0, 0, 0], initial = "{gaps}" }}\n[data]\n{data}\n'
        )
        subprocess.run([os.environ["POLDER"], "run", "c.toml", "-q"], cwd=self.folder, check=True)
        summary = json.loads((self.folder / "out/c/summary.json").read_text())
        self.assertLess(summary["max"], tolerance * len(self.files))

    def write_with_vtk(self, precision):
        modes = ["Ascii", "Binary", "Appended", "Raw"]
        compressors = ["None", "ZLib", "LZ4", "LZMA"]
        for options in itertools.product(modes, ["Big", "Little"], [32, 64], compressors):
            mode, order, header, compressor = options
            writer = vtk.vtkXMLUnstructuredGridWriter(file_name=self.path(*options, ending=".vtu"))
            getattr(writer, "SetDataModeTo" + mode.replace("Raw", "Appended"))()
            getattr(writer, f"SetByteOrderTo{order}Endian")()
            getattr(writer, f"SetHeaderTypeToUInt{header}")()
            getattr(writer, f"SetCompressorTypeTo{compressor}")()
            writer.SetEncodeAppendedData(mode != "Raw")
            writer.SetBlockSize(128)
            writer.SetInputData(grid(precision))
            writer.Write()
        for version in [42, 51]:
            writer = vtk.vtkUnstructuredGridWriter(file_name=self.path(version, ending=".vtk"))
            writer.SetFileTypeToBinary()
            writer.SetFileVersion(version)
            writer.SetInputData(grid(precision))
            writer.Write()

    def test_vtk_in_double_precision(self):
        self.write_with_vtk(np.float64)
        self.check(1e-13)

    def test_vtk_in_single_precision(self):
        self.write_with_vtk(np.float32)
        self.check(5e-7)

    def test_meshio(self):
        source = grid(np.float64)
        mesh = meshio.Mesh(
            vtk_to_numpy(source.GetPoints().GetData()).astype(float),
            [("tetra", vtk_to_numpy(source.GetCells().GetConnectivityArray()).reshape(-1, 4))],
            {"f": vtk_to_numpy(source.GetPointData().GetArray("f"))},
        )
        for binary in [False, True]:
            for compression, header in itertools.product(
                [None, "zlib", "lzma"], ["UInt32", "UInt64"]
            ):
                path = self.path(binary, compression, header, ending=".vtu")
                meshio.vtu.write(path, mesh, binary, compression, header)
            for version in ["4.2", "5.1"]:
                meshio.vtk.write(
                    self.path(binary, version, ending=".vtk"), mesh, version, binary=binary
                )
        for version in ["2.2", "4.1"]:
            meshio.gmsh.write(self.path(version, ending=".msh"), mesh, version, binary=True)
        for data_format in ["XML", "HDF", "Binary"]:
            meshio.xdmf.write(self.path(data_format, ending=".xdmf"), mesh, data_format=data_format)
        # meshio's text has twelve digits.
        self.check(1e-11)
