"""Has MODFLOW 6 write the small models that the tests of [flow] read.

Each has a facts.json, with what FloPy finds in it.

usage: modflow_models.py FOLDER
"""

import json
import shutil
import sys
from pathlib import Path
from typing import Any

import flopy
import numpy as np
from numpy.typing import NDArray

mf6 = flopy.mf6
Values = NDArray[np.float64]


def model(folder: Path, periods: int = 1, **options: Any) -> Any:
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=periods, perioddata=[(10.0, 1, 1)] * periods)
    mf6.ModflowIms(
        simulation, complexity="complex", outer_dvclose=1e-8, inner_dvclose=1e-10, outer_maximum=500
    )
    return mf6.ModflowGwf(simulation, modelname="flow", **{"save_flows": True, **options})


def solve(flow: Any, volumes: Values | None = None, saves_heads: bool = False) -> None:
    """Leaves the output alone. The facts need each cell's full volume."""
    saved = [("HEAD", "ALL"), ("BUDGET", "ALL")]
    mf6.ModflowGwfic(flow, strt=25)
    mf6.ModflowGwfoc(
        flow, head_filerecord="flow.hds", budget_filerecord="flow.cbc", saverecord=saved
    )
    flow.simulation.write_simulation(silent=True)
    folder = Path(flow.simulation.sim_path)
    if not flow.simulation.run_simulation(silent=True)[0]:
        raise SystemExit(f"MODFLOW failed in {folder}")
    facts: dict[str, Any] = {}
    if volumes is not None:
        budget = flow.output.budget()
        for name in sorted(
            {row["paknam2"] for row in budget.headers.to_dict("records")} - {"", "NPF"}
        ):
            flows = np.concatenate(
                [rows["q"] for rows in budget.get_data(paknam2=name, kstpkper=(0, 0))]
            )
            facts[name.lower()] = [flows[flows > 0].sum(), -flows[flows < 0].sum()]
        if saves_heads:
            tops, bottoms = flow.modelgrid.top_botm[:-1], flow.modelgrid.botm
            volumes = volumes * np.clip(
                (flow.output.head().get_data() - bottoms) / np.maximum(tops - bottoms, 1e-9), 0, 1
            )
        (folder / "facts.json").write_text(
            json.dumps({"volumes": volumes.ravel().tolist(), "packages": facts}) + "\n"
        )
    for path in folder.iterdir():
        if path.suffix not in {".grb", ".cbc", ".json"} and not (
            saves_heads and path.suffix == ".hds"
        ):
            path.unlink()


def valley(folder: Path) -> None:
    """Unconfined, turned and off the origin; with dry, inactive and pinched-out cells."""
    flow = model(folder, newtonoptions="newton")
    widths, (row, column) = np.array([60.0, 50, 40, 40, 50, 60]), np.indices((4, 6))
    thicknesses = np.stack([12 + row, 3.0 * (column < 4) * (1 + row % 2), 10 + 0.5 * column])
    top = 30.0 + 3 * column
    domain = np.where(thicknesses > 0, 1, -1)
    domain[:, 0, 0] = domain[2, 3, 2] = 0
    grid = {
        "nlay": 3,
        "nrow": 4,
        "ncol": 6,
        "delr": widths,
        "delc": 50,
        "xorigin": 5e5,
        "yorigin": 4e6,
        "angrot": 30,
    }
    mf6.ModflowGwfdis(flow, **grid, top=top, botm=top - thicknesses.cumsum(0), idomain=domain)
    mf6.ModflowGwfnpf(flow, icelltype=1, k=[5, 0.5, 10])
    mf6.ModflowGwfrcha(
        flow, pname="Rain", recharge=1e-3, auxiliary=["C"], aux=[1.0 * (column >= 3)]
    )
    mf6.ModflowGwfriv(
        flow,
        pname="river",
        stress_period_data=[((0, at, 1), 23.0 + at, 30.0, 22.0 + at) for at in range(4)],
    )
    # One cell has both.
    wells = [((2, 1, 4), -30.0, 0.0), ((2, 1, 4), 10.0, 2.0), ((2, 1, 4), 5.0, 5.0)]
    mf6.ModflowGwfwel(flow, pname="wells", auxiliary=["c"], stress_period_data=wells)
    solve(flow, 50 * widths * thicknesses * (domain > 0), saves_heads=True)


def quadtree(folder: Path, is_unstructured: bool) -> None:
    """Two confined layers of three squares, of which the middle one is cut in four."""
    squares = [(0, 0, 20), (40, 0, 20), (20, 0, 10), (30, 0, 10), (20, 10, 10), (30, 10, 10)]
    rings = [[(x, y), (x, y + size), (x + size, y + size), (x + size, y)] for x, y, size in squares]
    if not is_unstructured:
        rings[0].insert(3, (20, 10))
        rings[1].insert(1, (40, 10))
    points = sorted({point for ring in rings for point in ring})
    vertices = [(number, *point) for number, point in enumerate(points)]
    plan = [
        (x + size / 2, y + size / 2, len(ring), *map(points.index, ring))
        for (x, y, size), ring in zip(squares, rings, strict=True)
    ]
    surfaces = np.array([[20.0], [12], [0]]) + np.array([[1.0], [-1], [0]]) * np.arange(6) / 2
    areas, flow = np.array([size**2 for *_, size in squares], float), model(folder)
    if is_unstructured:
        beside = [[2, 4], [3, 5], [0, 3, 4], [1, 2, 5], [0, 2, 5], [1, 3, 4]]
        links = [
            [
                cell,
                *sorted([(cell + 6) % 12, *(other + cell // 6 * 6 for other in beside[cell % 6])]),
            ]
            for cell in range(12)
        ]
        is_level = [int(cell // 6 == other // 6) for cell in range(12) for other in links[cell]]
        mf6.ModflowGwfdisu(
            flow,
            nodes=12,
            nja=len(is_level),
            nvert=len(points),
            top=surfaces[:2].ravel(),
            bot=surfaces[1:].ravel(),
            area=np.tile(areas, 2),
            iac=[len(link) for link in links],
            ja=sum(links, []),
            ihc=is_level,
            cl12=5.0,
            hwva=10.0,
            vertices=vertices,
            cell2d=[(cell, *plan[cell % 6]) for cell in range(12)],
        )
    else:
        cells = [(cell, *plan[cell]) for cell in range(6)]
        mf6.ModflowGwfdisv(
            flow,
            nlay=2,
            ncpl=6,
            top=surfaces[0],
            botm=surfaces[1:],
            vertices=vertices,
            cell2d=cells,
        )
    first, last = ((0,), (7,)) if is_unstructured else ((0, 0), (1, 1))
    mf6.ModflowGwfnpf(flow, k=2)
    mf6.ModflowGwfwel(flow, pname="wells", stress_period_data=[(first, 20.0)])
    mf6.ModflowGwfghb(flow, pname="lake", stress_period_data=[(last, 25.0, 50.0)])
    solve(flow, areas * -np.diff(surfaces, axis=0))


def strip(folder: Path, stores: bool = False, saves: tuple[str, ...] | None = None) -> None:
    """A row of 40 unit cubes.

    The first gets water with c = 1 at the rate 1 for 10 days, and then with c = 3 at the rate 2.

    Only the packages that it `saves` have their flows in the budget, if any are named.
    """
    flow = model(folder, periods=2, save_flows=saves is None)
    saved = {name: {"save_flows": name in (saves or ())} for name in ("npf", "wel", "chd")}
    mf6.ModflowGwfdis(flow, nlay=1, nrow=1, ncol=40, top=1, botm=0)
    mf6.ModflowGwfnpf(flow, k=10, **saved["npf"])
    rates = {0: [((0, 0, 0), 1.0, 1.0)], 1: [((0, 0, 0), 2.0, 3.0)]}
    mf6.ModflowGwfwel(
        flow, pname="inlet", auxiliary=["c"], stress_period_data=rates, **saved["wel"]
    )
    mf6.ModflowGwfchd(flow, pname="outlet", stress_period_data=[((0, 0, 39), 25.0)], **saved["chd"])
    if stores:
        mf6.ModflowGwfsto(flow, ss=0.1, steady_state={0: True}, transient={1: True})
    solve(flow)


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    shutil.rmtree(folder, ignore_errors=True)
    valley(folder / "valley")
    quadtree(folder / "disv", is_unstructured=False)
    quadtree(folder / "disu", is_unstructured=True)
    strip(folder / "strip")
    strip(folder / "storage", stores=True)
    strip(folder / "no-face-flows", saves=("wel", "chd"))
    strip(folder / "no-well-flows", saves=("npf", "chd"))


if __name__ == "__main__":
    main()
