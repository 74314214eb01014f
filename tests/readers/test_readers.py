"""Other people's readers open what polder writes."""

import os
import shutil
import tempfile
import unittest
import zlib
from pathlib import Path

import h5py
import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

import snapshot
from launch import ROOT, run

os.environ.update(MPIEXEC_TIMEOUT="300", OMPI_MCA_rmaps_base_oversubscribe="1", OMPI_MCA_pml="ob1")


class Readers(unittest.TestCase):
    def solve(self, case, keys, ranks=3):
        out = Path(self.enterContext(tempfile.TemporaryDirectory()))
        run(case, {"output.picture": False, **keys}, ranks, out)
        return out

    def test_vtk_interpolates_a_polynomial_of_the_cells_degree(self):
        for d, degree in [(2, k) for k in range(1, 7)] + [(3, k) for k in range(1, 5)]:
            with self.subTest(dimension=d, degree=degree):
                keys = {
                    "mesh.shape": "rectangle" if d == 2 else "box",
                    "mesh.size": 0.4,
                    "scheme.degree": degree,
                    "equation.velocity": [1] * d,
                    "equation.initial": f"(0.2 + x - 0.7*y + 0.4*z)^{degree}",
                    "time.end": 0,
                }
                path = self.solve("wave", keys) / "solution_0000.vtkhdf"
                points = np.random.default_rng(1).uniform(0.01, 0.99, (200, 3)) * [1, 1, d - 2]
                expected = (0.2 + points @ [1, -0.7, 0.4]) ** degree
                np.testing.assert_allclose(snapshot.probe(path, points), expected, atol=1e-10)

    def test_the_cells_of_a_periodic_mesh_fill_the_domain(self):
        keys = {"mesh.size": 0.3, "mesh.periodic": ["x", "y"], "output.every": 0.1}
        grid = snapshot.read(self.solve("wave", keys) / "solution_0001.vtkhdf")
        self.assertEqual(grid.GetFieldData().GetArray("TimeValue").GetValue(0), 0.1)
        sizes = vtkCellSizeFilter()
        sizes.SetInputData(grid)
        sizes.Update()
        self.assertAlmostEqual(
            vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Area")).sum(), 1
        )

    def test_linear_cells_fill_the_domain_and_carry_the_velocity(self):
        for keys in [{"mesh.size": 0.3}, {"mesh.shape": "box", "mesh.size": 0.5}]:
            velocity = [1, 0, 0][: 2 + ("mesh.shape" in keys)]
            keys |= {"output.cells": "linear", "time.end": 0, "equation.velocity": velocity}
            out = self.solve("wave", {**keys, "boundary.sides.top": "wall"})
            sizes = vtkCellSizeFilter()
            sizes.SetInputData(snapshot.read(out / "solution_0000.vtkhdf"))
            sizes.Update()
            grid = sizes.GetOutput()
            size = vtk_to_numpy(grid.GetCellData().GetArray(["Area", "Volume"][len(velocity) - 2]))
            self.assertTrue(grid.GetCellType(0) in (5, 10) and size.min() > 0)
            self.assertAlmostEqual(size.sum(), 1)
            used = vtk_to_numpy(grid.GetPointData().GetArray("velocity"))
            np.testing.assert_allclose(used, [[1, 0, 0]] * len(used), atol=1e-8)

    def test_lean_snapshots_and_statistics_open_with_their_mesh(self):
        keys = {
            "mesh.size": 0.2,
            "equation.velocity": [1, 0],
            "equation.initial": "x + y^2 - t",
            "boundary.sides.top": "wall",
            "time.end": 0.1,
            "output.precision": "single",
            "output.mesh": "once",
            "output.statistics": True,
        }
        # The folder may move.
        first = self.solve("wave", keys)
        out = Path(shutil.copytree(first, first / "moved"))
        for mesh in first.glob("mesh_*"):
            mesh.unlink()
        points = np.random.default_rng(1).uniform(0.01, 0.99, (200, 3)) * [1, 1, 0]
        found = snapshot.probe(out / "solution_0001.vtkhdf", points)
        np.testing.assert_allclose(found, points[:, 0] + points[:, 1] ** 2 - 0.1, atol=1e-3)
        grid = snapshot.read(out / "statistics.vtkhdf")
        x, y, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
        for name, time in [("mean", 0.05), ("max", 0)]:
            values = vtk_to_numpy(grid.GetPointData().GetArray(name))
            np.testing.assert_allclose(values, x + y**2 - time, atol=1e-3)
        velocity = snapshot.read(out / "solution_0001.vtkhdf").GetPointData().GetArray("velocity")
        np.testing.assert_allclose(vtk_to_numpy(velocity)[:, 0], 1, atol=1e-6)

    def test_a_slice_covers_its_plane_once(self):
        for at, normal, size in [
            ([0, 0, 0.5], [0, 0, 1], 1),
            ([0, 0, 1], [0, 0, 1], 1),
            ([0.3, 0, 0], [-1, 0, 0], 1),
            ([0.5, 0.5, 0.5], [1, 1, 1], 3 * 3**0.5 / 4),
            ([0.5, 0.5], [1, -1], 2**0.5),
        ]:
            with self.subTest(at=at, normal=normal):
                keys = {
                    "mesh.shape": "box" if len(at) == 3 else "rectangle",
                    "mesh.size": 0.5,
                    "equation.velocity": [1] * len(at),
                    "time.end": 0,
                    "output.slices.cut.at": at,
                    "output.slices.cut.normal": normal,
                }
                sizes = vtkCellSizeFilter()
                sizes.SetInputData(snapshot.read(self.solve("wave", keys) / "cut_0000.vtkhdf"))
                sizes.Update()
                cells = sizes.GetOutput().GetCellData().GetArray(["Length", "Area"][len(at) - 2])
                self.assertAlmostEqual(vtk_to_numpy(cells).sum(), size)

    def test_kpp_needs_residual_viscosity_to_find_the_entropy_solution(self):
        for ranks, c_r in [(1, 10), (3, 10), (1, 0)]:
            mesh = str(ROOT / "tests/reference/meshes/kpp-square.msh")
            out = self.solve("kpp", {"mesh.file": mesh, "scheme.residual_viscosity": c_r}, ranks)
            distance = snapshot.entropy_distance(out / "solution_0001.vtkhdf")
            self.assertEqual(distance <= 0.11, c_r > 0, distance)

    def test_a_checkpoint_is_as_the_manual_says(self):
        path = self.solve("wave", {"mesh.size": 0.1, "time.max_steps": 6}) / "checkpoint_6.h5"
        with h5py.File(path) as file:
            x, y, u, t = file["x"][:], file["y"][:], file["u"][:], file.attrs["time"]
            self.assertEqual((file.attrs["format_version"], file.attrs["step"]), (6, 6))
            self.assertIn("[equation]", file["case"][:].tobytes().decode())
        exact = np.sin(2 * np.pi * (x - t)) * np.cos(2 * np.pi * (y - t / 3))
        np.testing.assert_allclose(u, exact, atol=2e-3)
        data = path.read_bytes()
        seal = f"polder checkpoint\nlength {len(data)}\ncrc32 {zlib.crc32(data[512:]):08x}\n"
        self.assertEqual(data[:512], seal.encode().ljust(512, b"\0"))
