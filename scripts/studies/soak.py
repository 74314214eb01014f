"""Random ordinary cases on graded meshes, by explicit steps, by implicit ones and by `auto`.

None may fail, the two kinds must agree with the known solution, and `auto` must cost little more
than the faster of them.
"""

import argparse
import itertools
import json
import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from launch import Keys, RunFailed, Summary, header, row, run, side_by_side

KINDS = ("explicit", "implicit", "auto")
# Explicit steps stop after about so many seconds. Their time is then extrapolated, and they are
# compared with an implicit run to the time that they have reached.
EXPLICIT_LIMIT = ["--wall-time", "2s"]
MOST_IMPLICIT_STEPS = 1000
# `auto` may cost the first of these times the faster kind in a share of the cases, and the second
# in all.
USUAL_COST, USUAL_SHARE, MOST_COST = 2, 0.95, 5
# Of a solution's amplitude, at any point.
MOST_ERROR = 0.25
AXES = "xyz"


@dataclass
class Case:
    """The unit square or cube, with a flow along x."""

    rng: random.Random
    dimension: int
    end: float
    keys: dict[str, object] = field(default_factory=dict)
    terms: list[str] = field(default_factory=list)

    def number(self, least: float, most: float) -> float:
        return round(self.rng.uniform(least, most), 3)

    def decades(self, least: float, most: float) -> float:
        return float(f"{10 ** self.rng.uniform(least, most):.2g}")

    def chooses(self, chance: float, term: str) -> bool:
        is_chosen = self.rng.random() < chance
        self.terms += [term] * is_chosen
        return is_chosen


def wave(case: Case) -> None:
    """A plane wave or front that the source drives, with any terms and sides."""
    d, keys, is_round = case.dimension, case.keys, case.dimension == 2 and case.chooses(0.1, "axis")
    k = [case.number(1, 4), *(0 if is_round else case.number(-3, 3) for _ in range(d - 1))]
    omega, offset = case.number(-4, 4) / case.end, case.rng.choice([2, 2, 300])
    keys["define.phase"] = " + ".join(
        f"{a}*{x}" for a, x in zip([*k, omega], [*AXES[:d], "t"], strict=True)
    )
    if case.chooses(0.5, "front"):
        shape, slope, bend = "tanh(phase - 1)", "1 - f^2", "-2*f*df"
    else:
        shape, slope, bend = "sin(phase)", "cos(phase)", "-f"
    keys.update({"define.f": shape, "define.df": slope, "define.ddf": bend})
    keys.update({"define.v": f"{offset} + f", "equation.initial": "v", "equation.exact": "v"})
    c = "0.3 + 0.2*y" if case.chooses(0.3, "capacity") else "1"
    source = [f"({c})*{omega}*df"]
    if c != "1":
        keys["equation.capacity"] = c
    if is_round:
        keys["mesh.axis"] = "x"

    g, dg = "v", "1"
    if offset == 2 and case.chooses(0.2, "nonlinear"):
        keys["equation.carried"], g, dg = "u^2/4", "v^2/4", "v/2"
    flow = case.rng.choice(
        ["uniform", "uniform", "shear", "pulsing", "conserve", "advect", "recharge"]
    )
    case.terms.append(flow)
    speed = {"uniform": "1", "shear": "0.5 + y", "pulsing": "1 + sin(3*t)/2"}.get(flow, "1 + x/2")
    keys["equation.velocity"] = [speed, *[0] * (d - 1)]
    source.append(f"({speed})*({dg})*{k[0]}*df")
    if flow == "recharge":
        keys["equation.recharge"] = {"rate": 0.5, "value": "v"}
    elif flow in ("conserve", "advect"):
        keys["equation.divergence"] = flow
        source += [f"({g})/2"] * (flow == "conserve")

    # The diagonal of the diffusion tensor.
    rates, spreading = ["0"] * d, case.decades(-4, 0)
    if flow == "uniform" and case.chooses(0.4, "dispersion"):
        keys["equation.dispersivity"] = [spreading, spreading / 10]
        rates = [str(spreading), *[str(spreading / 10)] * (d - 1)]
    elif case.chooses(0.7, "diffusion"):
        keys["equation.diffusivity"] = f"{spreading}*(1 + x)"
        rates = [f"{spreading}*(1 + x)"] * d
        source.append(f"-{spreading}*{k[0]}*df")
    source += [f"-({rate})*({a})^2*ddf" for rate, a in zip(rates, k, strict=True)]
    if case.chooses(0.4, "reaction"):
        form = case.rng.choice(["(v - u)", f"(v^2 - u^2)/{2 * offset}"])
        source.append(f"{case.decades(-1, 4)}*{form}")
    keys["equation.source"] = " + ".join(f"({term})" for term in source)

    keys["boundary.inflow"] = "v" if rates[0] == "0" else {"value": "v"}
    if rates[0] != "0" and case.chooses(0.5, "flux"):
        transfer = case.rng.choice([0, 1])
        keys["boundary.sides.top"] = {"flux": f"({rates[1]})*({k[1]})*df + {transfer}*(v - u)"}


def puff(case: Case) -> None:
    """A puff that spreads and decays in a uniform flow."""
    d, kappa = case.dimension, case.decades(-4, -0.5) if case.chooses(0.8, "diffusion") else 0
    decay = case.decades(-1, 0.3) / case.end if case.chooses(0.4, "decay") else 0
    squares = " + ".join(
        [f"(x - 0.3 - {0.5 / case.end}*t)^2", *(f"({x} - 0.5)^2" for x in AXES[1:d])]
    )
    case.terms.append("puff")
    case.keys.update({
        "define.spread": f"0.06 + {4 * kappa}*t",
        "define.v": f"(0.06/spread)^{d / 2}*exp(-({squares})/spread - {decay}*t)",
        "equation.velocity": [0.5 / case.end, *[0] * (d - 1)],
        "equation.initial": "v",
        "equation.exact": "v",
        "boundary.inflow": {"value": "v"} if kappa else "v",
    })  # fmt: skip
    case.keys.update({"equation.diffusivity": kappa} if kappa else {})
    case.keys.update({"equation.source": f"-{decay}*u"} if decay else {})


def breakthrough(case: Case) -> None:
    """A tracer enters, perhaps past a pump. It has no formula, so its masses must agree."""
    d = case.dimension
    case.terms.append("tracer")
    case.keys.update({
        "equation.velocity": [case.rng.choice(["1", "6*y*(1 - y)"]), *[0] * (d - 1)],
        "equation.initial": 0,
        "boundary.inflow": "wall",
        "boundary.sides.left": case.rng.choice(["1", f"1 - 0.5*(t > {case.end / 3})"]),
        "boundary.sides.right": "open",
    })  # fmt: skip
    if case.chooses(0.8, "dispersion"):
        length = case.decades(-3, -1)
        case.keys["equation.dispersivity"] = [length, length / 10]
    if case.chooses(0.5, "well"):
        case.keys["wells.pump"] = {"at": [0.52, 0.47, 0.51][:d], "rate": -case.number(0.05, 0.5)}


def zones(case: Case) -> None:
    """The same, with coefficients that jump at the edges of a band or a disc that no cell fits."""
    breakthrough(case)

    def zone() -> str:
        x, y, size = case.number(0.2, 0.8), case.number(0.2, 0.8), case.decades(-2, -0.7)
        return case.rng.choice([f"abs(x - {x}) < {size}", f"hypot(x - {x}, y - {y}) < {size}"])

    for term, key, formula in [
        ("spill", "equation.initial", zone()),
        ("slot", "boundary.sides.left", f"abs(y - 0.47) < {case.decades(-2, -0.5)}"),
        ("zone of reaction", "equation.source", f"-{case.decades(-1, 1)}*u*({zone()})"),
        ("zone of capacity", "equation.capacity", f"if({zone()}, 0.3, 1)"),
        ("zone of diffusion", "equation.diffusivity", f"if({zone()}, 0.01, 0.001)"),
    ]:
        case.keys.update({key: formula} if case.chooses(0.4, term) else {})


FAMILIES: list[Callable[[Case], None]] = [wave, wave, puff, breakthrough, zones]


def grid(case: Case, degree: int) -> str:
    """A rectilinear grid of some thousand nodes, whose cells shrink toward a plane on some axes."""
    count = max(round(case.number(700, 2500) ** (1 / case.dimension) / degree), 3)
    lines: list[list[float]] = []
    for _ in range(case.dimension):
        ratio, finest = case.rng.choice([1, 1, 4, 20]), case.rng.choice([0, count // 2, count - 1])
        widths = [min(ratio, 2 ** abs(index - finest)) for index in range(count)]
        lines.append([edge / sum(widths) for edge in itertools.accumulate([0, *widths])])
        case.terms += [f"graded {ratio}"] * (ratio > 1)
    return rectilinear(lines + [[0]] * (3 - case.dimension))


def rectilinear(lines: list[list[float]]) -> str:
    """A VTK file with these coordinates along each axis."""
    extent = " ".join(f"0 {len(line) - 1}" for line in lines)
    arrays = "".join(
        f'<DataArray type="Float64" format="ascii">{" ".join(map(str, line))}</DataArray>'
        for line in lines
    )
    return (
        f'<VTKFile type="RectilinearGrid"><RectilinearGrid WholeExtent="{extent}">'
        f'<Piece Extent="{extent}"><Coordinates>{arrays}</Coordinates></Piece>'
        "</RectilinearGrid></VTKFile>"
    )


class Outcome(NamedTuple):
    name: str
    summaries: dict[str, Summary]
    end: float
    fault: str

    def seconds(self, kind: str) -> float:
        """For the whole run."""
        summary = self.summaries[kind]
        rest = summary["seconds"]["stepping"] * (self.end / summary["time"] - 1)
        return float(summary["seconds"]["total"] + rest)

    def may_be_implicit(self) -> bool:
        """`auto` stays explicit for a flow alone on a mesh of one size, however smooth u is."""
        return any(
            term in self.name for term in ("diffusion", "dispersion", "well", "reaction", "graded")
        )

    def cost(self) -> float:
        """That of `auto`, over that of the faster kind."""
        return self.seconds("auto") / min(self.seconds("explicit"), self.seconds("implicit"))


def disagreement(explicit: Summary, implicit: Summary) -> str:
    """An implicit run may have ten times the tolerance beside the mesh's error.

    On a coarse mesh an explicit one may have far more, from its viscosity under a nonlinear flux.
    """
    if "error" not in implicit:
        apart = abs(implicit["mass"]["final"] / explicit["mass"]["final"] - 1)
        return f"the masses differ by {apart:.1e}" if apart > 0.03 else ""
    errors = [own["error"]["linf"] * max(-own["min"], own["max"]) for own in (explicit, implicit)]
    is_apart = errors[1] > 4 * errors[0] + 10 * implicit["tolerance"] or max(errors) > MOST_ERROR
    return f"the errors are {errors[0]:.1e} and {errors[1]:.1e}" if is_apart else ""


def by_each_kind(case: str) -> tuple[dict[str, Summary], str]:
    """With what is wrong, if anything. The tolerance is the one at which the errors are alike."""
    first = run(case, {"time.max_steps": 1})
    keys = {"time.stepping": "implicit", "time.tolerance": first["tolerance"]}
    implicit = run(case, {**keys, "time.max_steps": MOST_IMPLICIT_STEPS})
    if implicit["status"] != "finished":
        return {}, "implicit steps crawl"
    explicit = run(case, {"time.stepping": "explicit"}, more=EXPLICIT_LIMIT)
    # Where `auto` is explicit from the start, a second run would only add noise to the times.
    auto = run(case, {}) if first["linear"]["solves"] else explicit
    peer = implicit
    if explicit["status"] != "finished":
        peer = run(case, {**keys, "time.end": explicit["time"]})
    return {"explicit": explicit, "implicit": implicit, "auto": auto}, disagreement(explicit, peer)


def solve(seed: int, keep: Path | None = None) -> Outcome:
    rng = random.Random(seed)
    case = Case(rng, rng.choice([2, 2, 3]), round(10 ** rng.uniform(-0.5, 0.7), 2))
    degree = rng.choice([1, 1, 2, 3, 4] if case.dimension == 2 else [1, 1, 2, 3])
    rng.choice(FAMILIES)(case)
    sides = {"left": "x < 1e-9", "right": "x > 1 - 1e-9", "top": "y > 1 - 1e-9"}
    case.keys.update(
        {
            "mesh.file": "grid.vtr",
            "mesh.sides": sides,
            "scheme.degree": degree,
            "time.end": case.end,
        }
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        (folder / "grid.vtr").write_text(grid(case, degree))
        name = f"{case.dimension}D P{degree}: {', '.join(case.terms)}"
        try:
            summaries, fault = by_each_kind(write(folder / "case.toml", case.keys))
        except RunFailed as failure:
            summaries, fault = {}, str(failure).strip().splitlines()[-1]
    return Outcome(name, summaries, case.end, fault)


def write(path: Path, keys: Keys) -> str:
    """Writes a case file, and gives its name."""
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in keys.items()))
    return str(path)


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="how many cases (300)")
    parser.add_argument("--seed", type=int, default=0, help="that of the first one (0)")
    parser.add_argument("--untimed", action="store_true", help="do not judge the cost of auto")
    parser.add_argument(
        "--keep", type=Path, help="solve the first alone, and leave its files in this folder"
    )
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + (1 if options.keep else options.count))
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    header("seed", "case", *(f"{kind} steps" for kind in KINDS), "auto's cost", "")
    costs, faults, corrected = [], 0, 0.0
    for seed, outcome in zip(
        seeds, side_by_side(lambda seed: solve(seed, options.keep), seeds), strict=True
    ):
        faults += bool(outcome.fault)
        if not outcome.summaries:
            row(seed, outcome.name, *[""] * 4, outcome.fault)
            continue
        costs += [outcome.cost()] * outcome.may_be_implicit()
        corrected = max(corrected, outcome.summaries["implicit"]["mass"]["corrected_share"])
        steps = (outcome.summaries[kind]["steps"] for kind in KINDS)
        row(seed, outcome.name, *steps, f"{outcome.cost():.1f}", outcome.fault)
    usual, most = sum(cost <= USUAL_COST for cost in costs), max(costs, default=0)
    print(f"\n{len(seeds) - faults} of {len(seeds)} are sound.")
    print(f"No budget is corrected by more than {corrected:.0e}.")
    print(f"In {usual} of the {len(costs)} in which auto has a choice, it costs at most")
    print(f"{USUAL_COST} times the faster kind; and {most:.1f} times in all.")
    sys.exit(
        faults > 0 or not options.untimed and (usual < USUAL_SHARE * len(costs) or most > MOST_COST)
    )


if __name__ == "__main__":
    main()
