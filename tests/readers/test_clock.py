"""NetCDF's times and speeds on the case's clock, and its variables of time alone."""

import netCDF4
import numpy as np
from sampling import Sampling

STILL = 'mesh = { shape = "rectangle", size = 0.5 }\nscheme.degree = 1\n'


class Clock(Sampling):
    def write(self, name, times, time_units, values, units="1", on_grid=False):
        with netCDF4.Dataset(self.folder / name, "w") as file:
            axes = {"time": times, **({"y": [0, 1], "x": [0, 1]} if on_grid else {})}
            for axis, places in axes.items():
                file.createDimension(axis, len(places))
                file.createVariable(axis, "f8", [axis])[:] = places
            file["time"].units = time_units
            variable = file.createVariable("f", "f8", list(axes), fill_value=-9.0)
            variable[:] = np.broadcast_to(values, variable.shape[::-1]).T
            variable.units = units

    def integral(self, entry, time, ranks=1):
        equation = 'equation = { velocity = [0, 0], initial = 0, source = "Q" }'
        return self.solve(f"{STILL}data.Q = {entry}\ntime = {time}\n{equation}", ranks)["mass"]

    def test_a_variable_of_time_alone_is_a_series(self):
        self.write("q.nc", [0, 24, 36, 48], "hours since 2020-01-01", [1, 3, -9, 1])
        for ranks, start, end, integral in [(1, "2020-01-01", 2, 4), (3, "2020-01-02", 1, 2)]:
            time = f'{{ unit = "days", start = {start}, end = {end} }}'
            self.assertAlmostEqual(self.integral('"q.nc"', time, ranks)["final"], integral)

    def test_a_speed_becomes_one_per_unit_of_time(self):
        for units, factor in {"m s-1": 3600, "meter/day": 1 / 24, "m3/s": 1, "m.h**-1": 1}.items():
            for on_grid in [False, True]:
                self.write("q.nc", [0, 1], "days", [2, 2], units, on_grid)
                mass = self.integral('"q.nc"', '{ unit = "hours", end = 24 }')["final"]
                self.assertAlmostEqual(mass / factor, 48, msg=units)

    def test_units_that_may_not_be_the_cases_are_told(self):
        case = STILL + 'data.f = "q.nc"\ntime.end = 1\nequation = { flux = [0, 0], initial = "f" }'
        for time_units, units, status, words in [
            ("years", "1", 0, "its times are in years"),
            ("s", "m/d", 0, "its speeds are not per second"),
            ("day as %Y%m%d.%f", "1", 2, "is no unit of time"),
        ]:
            self.write("q.nc", [0, 1], time_units, [2, 2], units)
            done = self.polder(case)
            self.assertEqual(done.returncode, status, done.stderr)
            self.assertIn(words, done.stderr)
