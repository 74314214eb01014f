"""The exact water cut at an outlet, for a stream function that is linear in each triangle.

The time along the streamline psi = c is the slope of the area in which psi < c. Along each, u
solves a problem in one dimension, with the time of flight as its coordinate.

usage: streamlines.py FLOW.vtu END COUNT; prints the water cut at so many times. That made
tests/reference/stiff/water_cut.csv.
"""

import sys
from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
TUBES = 4000


def travel_times(path: Path) -> Values:
    """Of stream tubes that each carry the same flow."""
    flow = meshio.read(path)
    triangles, psi = flow.cells_dict["triangle"], flow.point_data["psi"]
    corners = flow.points[triangles, :2]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    low, middle, high = np.sort(psi[triangles], axis=1).T

    def area_below(level: float) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            first = (level - low) ** 2 / ((middle - low) * (high - low))
            second = 1 - (high - level) ** 2 / ((high - middle) * (high - low))
        share = np.select([level >= high, level <= low, level < middle], [1, 0, first], second)
        return float(areas @ share)

    levels = np.linspace(psi.min(), psi.max(), TUBES + 1)
    times: Values = np.diff([area_below(level) for level in levels]) / np.diff(levels)
    return times


def water_cut(travel: Values, time: float) -> float:
    """For g = u^2/(u^2 + (1 - u)^2/2): a fan from u = 1 down to the shock at 1/sqrt(3)."""
    u = np.linspace(1, 3**-0.5, 2001)
    mobility = u**2 + (1 - u) ** 2 / 2
    return float(
        np.interp(travel / time, u * (1 - u) / mobility**2, u**2 / mobility, right=0).mean()
    )


def main(path: str, end: str, count: str) -> None:
    travel = travel_times(Path(path))
    print("time,water_cut")
    for time in np.linspace(0, float(end), int(count) + 1)[1:]:
        print(f"{time:.6g},{water_cut(travel, time):.5f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
