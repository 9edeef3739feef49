"""The `frames` and `cold` parts: scene files drawn by Scoria and by both of VTK's mappers."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from PIL import Image

from harness import Bench, BenchError, Run, middle
from table import Table

MAPPERS = ("cpu", "gpu")


@dataclass
class Race:
    """All runs on one scene. The first of each list of starts had empty shader caches."""

    starts: list[Run] = field(default_factory=list)
    orbits: list[Run] = field(default_factory=list)
    vtk: dict[str, list[Run]] = field(default_factory=dict)


RACES: dict[Path, Race] = {}


def race(bench: Bench, scene: Path) -> Race:
    """Scoria and VTK take turns, so that a slow spell of the machine hits both. Both parts share the runs."""
    if scene not in RACES:
        runs, stored = Race(), stored_scene(bench, scene)
        for turn in range(1 + bench.rounds):
            steps = bench.orbit if turn and "frames" in bench.parts else 0
            runs.starts.append(bench.draw("render", stored, "-o", picture(bench, scene), cache=scene.stem))
            if steps:
                runs.orbits.append(bench.draw("bench", stored, "--orbit", steps, cache=scene.stem))
            for mapper in bench.mappers:
                arguments = (scene, "--mapper", mapper, "--frames", steps)
                run = bench.peer("vtk_peer.py", *arguments, cache=f"vtk-{mapper}-{scene.stem}")
                runs.vtk.setdefault(mapper, []).append(run)
        RACES[scene] = runs
    return RACES[scene]


def picture(bench: Bench, scene: Path) -> Path:
    return bench.scratch / f"{scene.stem}.png"


def need_scenes(bench: Bench) -> list[Path]:
    if not bench.scenes:
        raise BenchError("there are no scenes; give --scene-dir or set SCORIA_TEST_DATA")
    return bench.scenes


def psnr(picture: Path, expected: Path) -> float | str:
    ours, theirs = (np.asarray(Image.open(path).convert("RGB"), dtype=float) for path in (picture, expected))
    if ours.shape != theirs.shape:
        raise BenchError(f"the picture drawn has another size than {expected}")
    error = float(np.mean((ours - theirs) ** 2))
    return 10 * math.log10(255**2 / error) if error else "identical"


def add_mean(table: Table, *columns: str) -> None:
    means = {name: geometric_mean(float(row[name] or 0) for row in table.rows) for name in columns}
    table.rows.append({"scene": "geometric mean", **means})


def frames(bench: Bench) -> Table:
    table = Table(
        "Frames",
        f"Mean of a warm {bench.orbit}-step orbit, pixels read back; the median of {bench.rounds} rounds. "
        "The speed-up is over the faster mapper.",
    )
    for scene in need_scenes(bench):
        runs, expected = race(bench, scene), scene.parent / "expected" / f"{scene.stem}.png"
        ours = middle(runs.orbits, "frame_ms_mean")
        theirs = {mapper: middle(its[1:], "frame_ms_mean") for mapper, its in runs.vtk.items()}
        table.rows.append(
            {
                "scene": scene.stem,
                "Scoria, ms": ours,
                **{f"VTK {mapper.upper()}, ms": time for mapper, time in theirs.items()},
                "speed-up": min(theirs.values()) / ours,
                "PSNR, dB": psnr(picture(bench, scene), expected) if expected.exists() else None,
                "management, %": 100 * middle(runs.orbits, "management_ms_mean") / ours,
                "readback, bytes": max(run["readback_bytes_per_frame"] for run in runs.orbits),
            }
        )
    add_mean(table, "speed-up")
    return table


def stored_scene(bench: Bench, scene: Path) -> Path:
    """A copy of the scene that reads .scoria stores."""
    content = json.loads(scene.read_text())
    for layer in content["layers"]:
        source = scene.parent / layer["source"]
        store = bench.scratch / f"source-{source.name}.scoria"
        if not store.exists():
            bench.scoria("convert", source, store)
        layer["source"] = str(store)
    return bench.write_scene(f"stored-{scene.stem}", content)


def cold(bench: Bench) -> Table:
    table = Table(
        "Cold start",
        "Time to the first complete picture, with no brick loaded, beside the sooner of VTK's mappers. "
        "*Warm* and *empty* describe the shader and pipeline caches; the files are in the page cache. "
        "Scoria reads a .scoria store and counts from process start. VTK reads the scene's own NRRD file, "
        f"and counts from after Python's imports. Warm times are the median of {bench.rounds} rounds. "
        "The coarse picture is timed with warm caches.",
    )
    for scene in need_scenes(bench):
        runs, key = race(bench, scene), "first_complete_ms"
        empty, warm = runs.starts[0][key], middle(runs.starts[1:], key)
        vtk_empty = min(its[0][key] for its in runs.vtk.values())
        vtk_warm = min(middle(its[1:], key) for its in runs.vtk.values())
        polled = ("bench", stored_scene(bench, scene), "--orbit", 1)
        # Previews have a shader of their own, which the first orbit compiles.
        coarse = [*runs.orbits, *(bench.draw(*polled, cache=scene.stem) for _ in range(2 - len(runs.orbits)))]
        table.rows.append(
            {
                "scene": scene.stem,
                "Scoria warm, ms": warm,
                "VTK warm, ms": vtk_warm,
                "speed-up warm": vtk_warm / warm,
                "Scoria empty, ms": empty,
                "VTK empty, ms": vtk_empty,
                "speed-up empty": vtk_empty / empty,
                "coarse picture, ms": coarse[-1]["first_picture_ms"],
                "after bricks": coarse[-1]["first_picture_bricks"],
            }
        )
    add_mean(table, "speed-up warm", "speed-up empty")
    return table
