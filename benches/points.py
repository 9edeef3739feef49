"""The `points` part: 28 million points in little memory, and twenty instances with shadows."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from harness import Bench, Run
from table import MIB, Cell, Table

POINTS = 28_000_000
PIECE = 1_000_000


def write_knot(path: Path, count: int) -> None:
    """A binary PLY of points at random on a ribbed trefoil knot, in no order."""
    random = np.random.default_rng(1)
    with path.open("wb") as file:
        properties = "".join(f"property float {axis}\n" for axis in "xyz")
        file.write(f"ply\nformat binary_little_endian 1.0\nelement vertex {count}\n".encode())
        file.write(f"{properties}end_header\n".encode())
        for first in range(0, count, PIECE):
            along, around = random.uniform(0, math.tau, (2, min(PIECE, count - first))).astype("<f4")
            tube = 0.4 + 0.02 * np.sin(90 * along + 4 * around)
            reach = 2 + np.cos(3 * along) + tube * np.cos(around)
            height = np.sin(3 * along) + tube * np.sin(around)
            file.write(np.stack([reach * np.cos(2 * along), reach * np.sin(2 * along), height], 1).tobytes())


def twenty(source: str) -> dict[str, Any]:
    """Four turned rows of five instances, on a floor of voxels."""

    def placed(what: object, turn: float, x: float, y: float) -> dict[str, Any]:
        cos, sin = math.cos(turn), math.sin(turn)
        return {"source": what, "transform": [[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0]]}

    row = {"combine": "union", "of": [placed(source, place, 7 * place - 14, 0) for place in range(5)]}
    rows = [placed(row, 0.04 * place, 0, 7 * place - 10.5) for place in range(4)]
    floor = {
        "source": "pattern:8",
        "range": [-100, -99],
        "transform": [[5, 0, 0, -17.5], [0, 4.5, 0, -15.75], [0, 0, 0.06, -2]],
    }
    return {
        "shadows": [-1, -0.3, 1],
        "camera": {"eye": [12, -48, 36], "target": [0, -1, -2], "up": [0, 0, 1]},
        "opacity_unit": 0.05,
        "layers": [
            {
                "source": {"combine": "union", "of": [*rows, floor]},
                "transfer": [[0.4, 0.93, 0.87, 0.76, 0], [1, 0.93, 0.87, 0.76, 1]],
            }
        ],
    }


def costs(step: str, run: Run, *, drawn: bool = True) -> dict[str, Cell]:
    row: dict[str, Cell] = {"step": step, "s": run.seconds, "CPU, s": run.cpu_seconds}
    row["peak RSS, MiB"] = run.peak_rss / MIB
    if drawn:
        row |= {"GPU peak, MiB": run["gpu_bytes_peak"] / MIB, "bricks": run["bricks_uploaded"]}
    return row


def points(bench: Bench) -> Table:
    count = POINTS // bench.shrink**3
    bench.need_space(64 * count)
    table = Table(
        "Point sets",
        "Pictures are 1280 × 720, and start with no brick computed. The large set is converted with the "
        "default budget, and drawn with budgets of 128 MiB for the GPU and 64 MiB for RAM. Instances have "
        "36,000 points each, a GPU budget of 64 MiB and a RAM budget of 64 MiB. Peak RSS includes the "
        "driver, and on a CPU driver all GPU memory too.",
    )
    large, small, octree = (bench.scratch / name for name in ("large.ply", "small.ply", "large.scoria"))
    write_knot(large, count)
    write_knot(small, 36_000)
    table.rows.append(costs(f"convert {count:,} points", bench.scoria("convert", large, octree), drawn=False))
    large.unlink()
    picture, instances = bench.scratch / "points.png", bench.write_scene("twenty", twenty(str(small)))
    for step, scene, gpu in (
        ("draw them", octree, "128MiB"),
        ("twenty instances, shadows", instances, "64MiB"),
    ):
        run = bench.draw("render", scene, "-o", picture, "--gpu-budget", gpu, "--ram-budget", "64MiB")
        table.rows.append(costs(step, run))
    octree.unlink()
    return table
