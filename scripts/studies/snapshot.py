"""Reads snapshots with VTK's own reader, as ParaView does."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOHDF import vtkHDFReader

from launch import ROOT

Array = NDArray[np.float64]


def read(path: Path) -> Any:
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def probe(path: Path, points: Array) -> Array:
    """u at points inside the mesh, by VTK's interpolation."""
    places, targets, prober = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    places.SetData(numpy_to_vtk(points, deep=True))
    targets.SetPoints(places)
    prober.SetInputData(targets)
    prober.SetSourceData(read(path))
    prober.SetCellLocatorPrototype(vtkStaticCellLocator())
    prober.Update()
    found = prober.GetOutput().GetPointData()
    if not vtk_to_numpy(found.GetArray("vtkValidPointMask")).all():
        raise ValueError(f"some points are outside the mesh of {path}")
    return np.array(vtk_to_numpy(found.GetArray("u")))


def entropy_distance(path: Path) -> float:
    """The relative L1 distance from a last snapshot of kpp to the entropy solution."""
    table = np.loadtxt(ROOT / "tests/reference/kpp-entropy.csv", delimiter=",", skiprows=1)
    points, entropy = table * [1, 1, 0], table[:, 2]
    return float(np.abs(probe(path, points) - entropy).sum() / np.abs(entropy).sum())
