"""NetCDF as its own library writes it: CF's grids, UGRID and Exodus II."""

import itertools

import netCDF4
import numpy as np
from sampling import Sampling

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
SQUARE = '{ shape = "rectangle", upper = [2, 1], size = 0.2 }'
X, Y, HOURS = np.linspace(0, 3, 7), np.linspace(1, 0, 5), np.array([0.0, 1, 2])
SINCE = "hours since 2020-01-01 06:00"


def write(path, variables, form="NETCDF4"):
    """Each variable is its dimensions, its values and its attributes."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    is_record = dimension.startswith("time") and dimensions.startswith("time")
                    file.createDimension(dimension, None if is_record else length)
            kind = "i4" if values.dtype == np.int64 else values.dtype
            fill = attributes.pop("_FillValue", None)
            own = file.createVariable(name, kind, dimensions.split(), fill_value=fill, zlib=True)
            own.setncatts(attributes)
            own.set_auto_maskandscale(False)
            own[...] = values
    return path.name


def cf(**changes):
    values = 1 + HOURS[:, None, None] + 2 * X + 3 * Y[:, None]
    return {
        "time": ("time", HOURS, {"units": SINCE}),
        "x": ("x", X, {"units": "m"}),
        "y": ("y", Y, {}),
        "f": ("time y x", values, {}),
    } | changes


def ugrid(**changes):
    topology = {
        "cf_role": "mesh_topology",
        "topology_dimension": 2,
        "node_coordinates": "node_x node_y",
        "face_node_connectivity": "faces",
        "face_dimension": "face",
        "edge_node_connectivity": "edges",
    }
    x, y = np.array([0.0, 1, 2, 0, 1, 2]), np.array([0.0, 0, 0, 1, 1, 1])
    faces = np.array([[1, 2, 5, 4], [2, 3, 6, -9], [2, 6, 5, -9]])
    flags = {"flag_values": np.array([1, 2], "i4"), "flag_meanings": "inlet outlet"}
    return {
        "time": ("time", HOURS, {"units": SINCE}),
        "mesh": ("", 0, topology),
        "node_x": ("node", x, {}),
        "node_y": ("node", y, {}),
        "faces": ("corner face", faces.T, {"start_index": 1, "_FillValue": -9}),
        "edges": ("edge two", [[0, 3], [2, 5]], {}),
        "kind": ("edge", [1, 2], flags | {"location": "edge"}),
        "f": ("time node", 1 + HOURS[:, None] + 2 * x + 3 * y, {"mesh": "mesh"}),
    } | changes


def names(*words):
    return np.array([list(word.ljust(8, "\0")) for word in words], "S1")


def exodus():
    """Two hexahedra of 27 nodes, each in a block."""
    z, y, x = (own.ravel() for own in np.meshgrid(*map(np.arange, [3, 3, 5]), indexing="ij"))
    ring = [(0, 0), (2, 0), (2, 2), (0, 2)]
    edges = [(1, 0), (2, 1), (1, 2), (0, 1)]
    places = [(*own, k) for k in [0, 2] for own in ring]
    places += [(*own, k) for some, k in [(edges, 0), (ring, 1), (edges, 2)] for own in some]
    places += [(1, 1, 1), (1, 1, 0), (1, 1, 2), (0, 1, 1), (2, 1, 1), (1, 0, 1), (1, 2, 1)]
    nodes = np.array([[1 + i + 5 * j + 15 * k for i, j, k in places]])
    x, y, z = x / 2, y / 2, z / 2
    variables = {
        "time_whole": ("time_step", [0.0, 2], {}),
        "eb_prop1": ("num_el_blk", [10, 20], {}),
        "ss_prop1": ("num_side_sets", [3, 4], {}),
        "ss_names": ("num_side_sets len_name", names("inlet", "outlet"), {}),
        "name_nod_var": ("num_nod_var len_name", names("f", "vel_x", "vel_y", "vel_z"), {}),
        "name_elem_var": ("num_elem_var len_name", names("rock"), {}),
        "vals_elem_var1eb1": ("time_step one", [[0.5], [0.5]], {}),
    }
    for axis, values in zip("xyz", [x, y, z], strict=True):
        variables[f"coord{axis}"] = ("num_nodes", values, {})
    for block, side in [(1, 4), (2, 2)]:
        variables[f"connect{block}"] = ("one each", nodes + 2 * (block - 1), {"elem_type": "HEX27"})
        variables[f"elem_ss{block}"] = ("one", [block], {})
        variables[f"side_ss{block}"] = ("one", [side], {})
    for index, values in enumerate([x**2 + y * z, 1 + 0 * x, 0 * x, 0 * x], 1):
        variables[f"vals_nod_var{index}"] = (
            "time_step num_nodes",
            [values, values + 2 * (index == 1)],
            {},
        )
    return variables


def flow(mesh, velocity, data=""):
    return (
        f'mesh.file = "{mesh}"\nequation = {{ velocity = {velocity}, initial = 0 }}\n'
        'boundary = { inflow = "wall", sides = { inlet = 1, outlet = "open" } }\n'
        f"time.end = 0.5\nscheme.degree = 1\n{data}"
    )


class NetCdf(Sampling):
    def test_cf_grids_however_they_are_saved(self):
        _, values, _ = cf()["f"]
        packed = np.where(X > 2.4, -32767, np.round((values - 4) / 0.25)).astype("i2")
        packing = {"scale_factor": 0.25, "add_offset": 4.0, "_FillValue": -32767}
        x, y = np.meshgrid(X, Y)
        sheared = 1 + HOURS[:, None, None] + 2 * (x - y) + 3 * y
        variants = [
            cf(),
            cf(f=("time x y", values.transpose(0, 2, 1), {})),
            cf(f=("time y x", packed, packing)),
            cf(
                f=(
                    "time y x",
                    np.where(X > 2.4, 1e20, values).astype("f4"),
                    {"missing_value": 1e20},
                )
            ),
            cf(
                f=("time depth y x", values[:, None], {}),
                time=("time", HOURS * 60, {"units": "minutes since 2020-01-01"}),
            ),
            {
                "time": cf()["time"],
                "east": ("row column", x - y, {"standard_name": "projection_x_coordinate"}),
                "north": ("row column", y, {"axis": "Y"}),
                "lon": ("row column", x, {"units": "degrees_east"}),
                "f": ("time row column", sheared, {"coordinates": "lon east north"}),
            },
            ugrid(),
        ]
        entries = [
            f'{{ file = "{write(self.folder / f"{i}.nc", *own)}", array = "f", at = 5400 }}'
            for i, own in enumerate(itertools.product(variants, FORMATS))
        ]
        for ranks in [1, 3]:
            self.assertLess(self.gap(SQUARE, 2, entries, "2.5 + 2*x + 3*y", ranks), 1e-12)

    def test_axes_without_names_are_in_cfs_order_and_warned_of(self):
        for [x, y], status, words in [
            (["xi", "eta"], 0, "`xi` is taken for x and `eta` for y"),
            (["lons", "lats"], 2, "`lons` is a longitude"),
        ]:
            variables = {x: (x, X, {}), y: (y, Y, {}), "f": (f"{y} {x}", X + Y[:, None], {})}
            done = self.polder(self.reading(write(self.folder / "a.nc", variables)))
            self.assertEqual((done.returncode, words in done.stderr), (status, True), done.stderr)

    def test_check_prints_the_date(self):
        name = write(self.folder / "a.nc", cf())
        text = f'mesh.file = "{name}"\ndata.f = "{name}"\ntime.end = 1\n'
        done = self.polder(text + 'equation = { velocity = [0, 0], initial = "f" }', 1, "check")
        self.assertIn("3 times from 0 to 7200, in seconds since 2020-01-01 06:00", done.stdout)

    def test_ugrid_and_exodus_name_their_sides(self):
        for form, ranks in [("NETCDF3_CLASSIC", 1), ("NETCDF4", 3)]:
            write(self.folder / "a.nc", ugrid(), form)
            write(self.folder / "a.e", exodus(), form)
            for text in [flow("a.nc", [1, 0]), flow("a.e", '"vel"', 'data.vel = "a.e"')]:
                summary = self.solve(text, ranks)
                self.assertAlmostEqual(summary["measure"], 2)
                self.assertAlmostEqual(summary["sides"]["inlet"], -0.5)
            box = '{ shape = "box", upper = [%s, 1, 1], size = 0.4 }'
            entries = [f'{{ file = "a.e", array = "{own}", at = 1 }}' for own in ["f", "rock"]]
            self.assertLess(self.gap(box % 2, 3, entries[:1], "1 + x^2 + y*z", ranks), 1e-12)
            self.assertEqual(self.gap(box % 1, 3, entries[1:], "0.5"), 0)

    def test_what_cannot_be_read_is_named(self):
        _, values, _ = cf()["f"]
        layers = np.stack([ugrid()["f"][1]] * 3, axis=-1)
        for index, (variables, cause) in enumerate(
            [
                (cf(x=("x", X, {"units": "degrees_east"})), "`x` is a longitude or a latitude"),
                (
                    ugrid(node_x=("node", ugrid()["node_x"][1], {"standard_name": "longitude"})),
                    "in degrees",
                ),
                (cf(time=("time", HOURS, {"units": "months since 2020-01-01"})), "`months`"),
                (cf(f=("time row column", values, {})), "lack the coordinates"),
                (
                    cf(f=("time y x", np.where(X > 1.2, 9.969209968386869e36, values), {})),
                    "is missing",
                ),
                (ugrid(f=("edge", [1.0, 2], {"location": "edge"})), "`f` is on edges"),
                (ugrid(f=("time node layer", layers, {})), "3 entries along `layer`"),
                (ugrid(faces=("face corner", [[0, 1, 9]], {})), "not among the 6"),
                (
                    exodus() | {"connect1": ("one four", [[1, 2, 3, 0]], {"elem_type": "TETRA"})},
                    "`connect1`",
                ),
            ]
        ):
            write(self.folder / "a.nc", variables, FORMATS[index % 4])
            self.assertIn(cause, self.refusal(self.reading("a.nc"), 1 + index % 2 * 2))

    def test_a_file_that_is_cut_off_gets_one_message(self):
        for variables, form in itertools.product([cf(), ugrid(), exodus()], FORMATS[::3]):
            path = self.folder / write(self.folder / "a.nc", variables, form)
            whole = path.read_bytes()
            for length in [100, len(whole) - 9]:
                path.write_bytes(whole[:length])
                self.assertRegex(self.refusal(self.reading("a.nc")), "a.nc: .*(cut off|truncated)")

    def reading(self, name):
        return (
            f'mesh = {SQUARE}\ndata.f = {{ file = "{name}", array = "f" }}\ntime.end = 0\n'
            'equation = { velocity = [0, 0], initial = "f" }'
        )
