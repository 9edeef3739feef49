"""The `procedural` part: surfaces with and without their hash cache, and sweeps over its age and size."""

import cmath
import json
from pathlib import Path
from typing import Any

from diskcache import build
from harness import HERE, Bench, Run
from table import Cell, Table

# The kernels that one evaluation of each texture sums: octaves × 27 cubes × impulses.
KERNELS = {"icosahedron": 1 * 27 * 4, "arch": 3 * 27 * 6, "bark": 4 * 27 * 4}
# The paper turns objects at 2 radians a second, and reports these frame rates with its cache.
RADIANS = {"icosahedron": 2 / 30, "arch": 2 / 36, "bark": 2 / 40}
PAPER = {"arch": 3.3, "bark": 6.5}


def scene_with(bench: Bench, name: str, side: int, texture: dict[str, Any]) -> Path:
    scene = json.loads((HERE.parent / "examples" / "scenes" / f"{name}.json").read_text())
    scene["size"] = [side // bench.shrink] * 2
    scene["layers"][0]["surface"]["texture"] |= texture
    return bench.write_scene("surface", scene)


def row(case: str, run: Run, baseline: Run) -> dict[str, Cell]:
    return {
        "case": case,
        "uncached, ms": baseline["frame_ms"],
        "cached, ms": run["frame_ms"],
        "ratio": baseline["frame_ms"] / run["frame_ms"],
        "misses": round(run["misses"]),
        "deletions": round(run["deletions"]),
    }


def measure(bench: Bench, program: Path) -> Table:
    def frames(scene: Path, radians: float, count: int, settle: int, call: str = "draw") -> Run:
        return bench.run(program, scene, str(radians), count, settle, call, cache="procedural")

    table = Table(
        "Procedural surfaces",
        "After Reiner et al., *A Runtime Cache for Interactive Procedural Modeling*. Each frame casts all "
        "rays, and its pixels are read back. Still and turning frames are 800 × 800, with a table of 128³ "
        "and a maximum age of 4; the sweeps turn the icosahedron at 400 × 400. Turning is 2 radians a second "
        "at the paper's frame rates. Exact frames are those of `render`. The uncached renderer is the same "
        "shader with the cache compiled out, and takes its normals from three extra evaluations, not the "
        "paper's six. Misses and deletions are for each frame.",
    )
    for name in ("arch", "bark"):
        plain = scene_with(bench, name, 800, {"cached": False})
        still, turning = frames(plain, 0, 2, 1), frames(plain, RADIANS[name], 3, 1)
        scene, title = scene_with(bench, name, 800, {}), f"{name}, {KERNELS[name]} kernels"
        table.rows.append(row(f"{title}, still", frames(scene, 0, 6, 16), still) | {"paper": PAPER[name]})
        # The cached camera starts earlier, so that both are timed over the same angles.
        for call, case in (("draw", "turning"), ("render", "turning, exact")):
            moving = frames(turned(bench, scene, -7 * RADIANS[name]), RADIANS[name], 3, 8, call)
            table.rows.append(row(f"{title}, {case}", moving, turning))

    still = frames(scene_with(bench, "arch", 800, {"impulses": 4, "cached": False}), 0, 2, 1)
    run = frames(scene_with(bench, "arch", 800, {"impulses": 4}), 0, 6, 16)
    table.rows.append(row(f"arch, {3 * 27 * 4} kernels, still", run, still))

    name = "icosahedron"
    baseline = frames(scene_with(bench, name, 400, {"cached": False}), RADIANS[name], 6, 1)
    sweeps = [{"max_age": age, "table_size": 64} for age in (2, 4, 8, 12)]
    sweeps += [{"max_age": 4, "table_size": size} for size in (32, 48, 96, 128)]
    for settings in sweeps:
        run = frames(scene_with(bench, name, 400, settings), RADIANS[name], 6, 12)
        ages = " ".join(
            f"{100 * count / run['capacity']:.0f}" for count in run["ages"][: settings["max_age"]]
        )
        case = f"{name}, {KERNELS[name]} kernels, age {settings['max_age']}, {settings['table_size']}³"
        table.rows.append(row(case, run, baseline) | {"% of the table at each age": ages})
    return table


def turned(bench: Bench, path: Path, radians: float) -> Path:
    """The same scene with its eye turned about z, on which its target lies."""
    scene = json.loads(path.read_text())
    x, y, z = scene["camera"]["eye"]
    eye = complex(x, y) * cmath.rect(1, radians)
    scene["camera"]["eye"] = [eye.real, eye.imag, z]
    return bench.write_scene("turned", scene)


def procedural(bench: Bench) -> Table:
    return measure(bench, build("procedural"))
