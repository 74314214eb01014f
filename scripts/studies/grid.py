"""Writes Gmsh files of structured meshes, distorted or not."""

import itertools
import random
from pathlib import Path


def write_grid(path: Path, counts: list[int], jitter: float, spared: int = 0) -> None:
    """A periodic unit square or cube of simplices, its points moved by up to `jitter` cells.

    A corner of `spared` cells a side stays regular.
    """
    d = len(counts)
    indices = list(itertools.product(*(range(count + 1) for count in counts)))
    number = {index: place + 1 for place, index in enumerate(indices)}
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(indices))]
    for index in indices:
        generator = random.Random(str([i % count for i, count in zip(index, counts, strict=True)]))
        reach = jitter if max(i % n for i, n in zip(index, counts, strict=True)) > spared else 0
        point = [
            (i + (generator.uniform(-reach, reach) if 0 < i < count else 0)) / count
            for i, count in zip(index, counts, strict=True)
        ]
        lines.append(" ".join(map(str, [number[index], *point, *[0] * (3 - d)])))
    cells = [
        [
            number[tuple(i + (axis in order[:steps]) for axis, i in enumerate(corner))]
            for steps in range(d + 1)
        ]
        for corner in itertools.product(*map(range, counts))
        for order in itertools.permutations(range(d))
    ]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    kind = 2 if d == 2 else 4
    lines += [" ".join(map(str, [n + 1, kind, 0, *cell])) for n, cell in enumerate(cells)]
    path.write_text("\n".join([*lines, "$EndElements", ""]))
