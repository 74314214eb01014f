"""Fields on cells of a high order, curved or unevenly spaced; and VTKHDF's and XDMF's kinds."""

import subprocess

import numpy as np
import vtk
from sampling import Sampling
from vtkmodules.util.numpy_support import numpy_to_vtk

SQUARE = '{ shape = "rectangle", lower = [0.3, 0.3], upper = [1.7, 1.7], size = 0.2 }'
CUBE = '{ shape = "box", lower = [0.3, 0.3, 0.3], upper = [1.7, 1.7, 1.7], size = 0.5 }'
LINEAR = "1 + 2*x - 3*y + z/2"


def cells(kind, order=1):
    source = vtk.vtkCellTypeSource(cell_type=kind, blocks_dimensions=(2, 2, 2), cell_order=order)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    return grid


def points_of(grid):
    return np.array([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])


def with_field(grid, f, points=None):
    array = numpy_to_vtk(f(*(points_of(grid) if points is None else points).T), deep=True)
    array.SetName("f")
    grid.GetPointData().AddArray(array)
    return grid


def linear(x, y, z):
    return 1 + 2 * x - 3 * y + z / 2


def bent(points):
    """A map of degree 2. x can be had back from the image, and is smooth only there."""
    x, y, z = points.T
    return np.c_[x + 0.2 * y * (2 - y), y, z + 0.2 * y * (2 - y) * (z.max() > 0)]


class Cells(Sampling):
    def save(self, grid, name, writer=vtk.vtkXMLUnstructuredGridWriter):
        writer = writer(file_name=str(self.folder / name))
        writer.SetInputData(grid)
        writer.Write()
        return name

    def curved(self, kind, order):
        """Its field is x² + y of the cells before they were bent, which their maps hold exactly."""
        grid = with_field(cells(kind, order), lambda x, y, _: x**2 + y)
        grid.GetPoints().SetData(numpy_to_vtk(bent(points_of(grid)), deep=True))
        return self.save(grid, f"{kind}-{order}.vtu")

    def test_curved_cells_of_every_shape(self):
        exact = "(x - 0.2*y*(2 - y))^2 + y"
        flat = [(vtk.VTK_QUADRATIC_TRIANGLE, 2), (vtk.VTK_QUADRATIC_QUAD, 2)]
        flat += [(k, order) for k in [69, 70] for order in [2, 3, 5]]
        solid = [(kind, 2) for kind in [24, 25, 26, 27, 29]]
        solid += [(k, order) for k in [71, 72, 73] for order in [2, 3, 4]]
        for mesh, d, kinds, ranks in [(SQUARE, 2, flat, 1), (CUBE, 3, solid, 3)]:
            files = [self.curved(*kind) for kind in kinds]
            self.assertLess(self.gap(mesh, d, files, exact, ranks), 1e-9)

    def test_lobatto_nodes_keep_their_degree(self):
        files = []
        for kind in [vtk.VTK_LAGRANGE_QUADRILATERAL, vtk.VTK_LAGRANGE_HEXAHEDRON]:
            grid = cells(kind, 3)
            even, lobatto = np.arange(4) / 3, [0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1]
            whole, part = np.divmod(points_of(grid), 1)
            grid.GetPoints().SetData(numpy_to_vtk(whole + np.interp(part, even, lobatto), True))
            files.append(self.save(with_field(grid, lambda x, y, _: x**3 + y**3), f"{kind}.vtu"))
        self.assertLess(self.gap(SQUARE, 2, files[:1], "x^3 + y^3", 3), 1e-11)
        self.assertLess(self.gap(CUBE, 3, files[1:], "x^3 + y^3"), 1e-11)

    def gmsh(self, name, geometry, order):
        """All its cells are bent, so only Gmsh's order of nodes can tell which is which."""
        (self.folder / "m.geo").write_text(geometry + "\n")
        words = ["gmsh", "-3", "-v", "0", "m.geo", "-order", str(order), "-format", "msh22"]
        subprocess.run([*words, "-o", name], cwd=self.folder, check=True)
        head, rest = (self.folder / name).read_text().split("$Nodes\n")
        rows, tail = rest.split("$EndNodes\n")
        nodes = np.loadtxt(rows.splitlines()[1:])
        tags, points = nodes[:, 0].astype(int), nodes[:, 1:]
        moved = "".join(
            f"{t} {x} {y} {z}\n" for t, (x, y, z) in zip(tags, bent(points), strict=True)
        )
        values = "".join(f"{t} {x**2 + y}\n" for t, (x, y, _) in zip(tags, points, strict=True))
        (self.folder / name).write_text(
            f"{head}$Nodes\n{len(tags)}\n{moved}$EndNodes\n{tail}"
            f'$NodeData\n1\n"f"\n0\n3\n0\n1\n{len(tags)}\n{values}$EndNodeData\n'
        )
        return name

    def test_gmshs_order_of_nodes(self):
        line = "Point(1) = {0, 0, 0}; Extrude {2, 0, 0} {Point{1}; Layers{2};}"
        square = line + " Extrude {0, 2, 0} {Curve{1}; Layers{2}; %s}"
        cube = square + " Extrude {0, 0, 2} {Surface{5}; Layers{2}; %s}"
        joined, hollow = "Recombine;", " Mesh.SecondOrderIncomplete = 1;"
        flat = [(square % own, order) for own in ["", joined] for order in [2, 3, 5]]
        solid = [(cube % (own, own), order) for own in ["", joined] for order in [2, 3, 5]]
        solid += [(cube % (own, joined) + hollow, 2) for own in ["", joined]]
        solid += [(cube % ("", joined), 2)]
        for mesh, d, kinds in [(SQUARE, 2, flat), (CUBE, 3, solid)]:
            files = [self.gmsh(f"{d}-{i}.msh", *kind) for i, kind in enumerate(kinds)]
            self.assertLess(self.gap(mesh, d, files, "(x - 0.2*y*(2 - y))^2 + y"), 1e-9)

    def test_polygons_strips_blocks_and_parts(self):
        surface = vtk.vtkGeometryFilter(input_data=with_field(cells(vtk.VTK_TRIANGLE), linear))
        strips = vtk.vtkStripper(input_connection=surface.GetOutputPort())
        strips.Update()
        files = []
        for index, data in enumerate([surface.GetOutput(), strips.GetOutput()]):
            files.append(self.save(data, f"{index}.vtp", vtk.vtkXMLPolyDataWriter))
            files.append(self.save(data, f"{index}.vtk", vtk.vtkPolyDataWriter))
            files.append(self.save(data, f"{index}.vtkhdf", vtk.vtkHDFWriter))
        parts, blocks = vtk.vtkPartitionedDataSet(), vtk.vtkMultiBlockDataSet()
        for index, some in enumerate([(0, 0), (1, 3)]):
            half = vtk.vtkExtractCells(input_data=with_field(cells(vtk.VTK_QUAD), linear))
            half.AddCellRange(*some)
            half.Update()
            parts.SetPartition(index, half.GetOutput())
            blocks.SetBlock(index, half.GetOutput())
        # A block that lacks the array takes nothing from the others.
        blocks.SetBlock(2, cells(vtk.VTK_TRIANGLE))
        files.append(self.save(parts, "parts.vtkhdf", vtk.vtkHDFWriter))
        files.append(self.save(blocks, "blocks.vtkhdf", vtk.vtkHDFWriter))
        files.append(self.save(blocks, "blocks.vtm", vtk.vtkXMLMultiBlockDataWriter))
        self.assertLess(self.gap(SQUARE, 2, files, LINEAR, 3), 1e-12)

    def test_legacy_files_with_strings_bits_and_metadata(self):
        grid = with_field(cells(vtk.VTK_QUAD), linear)
        count, files = grid.GetNumberOfPoints(), []
        words, bits = vtk.vtkStringArray(name="words"), vtk.vtkBitArray(name="bits")
        for index in range(count):
            words.InsertNextValue("two\nlines " * index**4)
            bits.InsertNextValue(index % 2)
        named = numpy_to_vtk(np.ones((count, 3)), deep=True)
        named.SetName("named")
        named.SetComponentName(2, "last")
        named.GetRange(-1)
        f = grid.GetPointData().GetArray("f")
        grid.GetPointData().Initialize()
        for array in [words, bits, named, f]:
            grid.GetPointData().AddArray(array)
        for kind in [1, 2]:
            writer = vtk.vtkUnstructuredGridWriter(file_name=str(self.folder / f"{kind}.vtk"))
            writer.SetFileType(kind)
            writer.SetInputData(grid)
            writer.Write()
            files.append(f"{kind}.vtk")
        self.assertLess(self.gap(SQUARE, 2, files, LINEAR), 1e-12)

    def test_xdmfs_series_in_blocks_and_its_tags(self):
        def item(values):
            shape = " ".join(map(str, np.shape(values)))
            return (
                f'<DataItem Dimensions="{shape}">{" ".join(map(str, np.ravel(values)))}</DataItem>'
            )

        def grid(kind, nodes, x, inner):
            points = [[x, 0], [x + 1, 0], [x + 1, 2], [x, 2]]
            return (
                f'<Grid><Topology TopologyType="{kind}">{item(nodes)}</Topology>'
                f'<Geometry GeometryType="XY">{item(points)}</Geometry>{inner}</Grid>'
            )

        def series(x):
            frames = "".join(
                grid("Quadrilateral", [[0, 1, 2, 3]], x, f'<Time Value="{t}"/>'
                     f'<Attribute Name="f">{item(np.array([x, x + 1, x + 1, x]) + t)}</Attribute>')
                for t in [0, 1]
            )  # fmt: skip
            return f'<Grid GridType="Collection" CollectionType="Temporal">{frames}</Grid>'

        tags = f'<Attribute Name="tags" Center="Cell">{item([7])}</Attribute>'
        (self.folder / "a.xdmf").write_text(
            f'<Xdmf><Domain><Grid GridType="Collection">{series(0)}{series(1)}</Grid>'
            f"{grid('Polyline', [[3, 0]], 0, tags)}</Domain></Xdmf>"
        )
        entry = '{ file = "a.xdmf", array = "f", at = 0.25 }'
        self.assertLess(self.gap(SQUARE, 2, [entry], "x + 0.25"), 1e-14)
        summary = self.solve(
            'mesh.file = "a.xdmf"\nequation = { velocity = [1, 0], initial = 0 }\ntime.end = 0.5\n'
            "boundary = { inflow = 0, sides = { 7 = 1 } }",
            3,
        )
        self.assertAlmostEqual(summary["measure"], 4)
        self.assertAlmostEqual(summary["sides"]["7"], -1)
