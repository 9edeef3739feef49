"""The `frames` and `cold` parts: scene files drawn by Scoria and by both of VTK's mappers."""

import json
import math
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from PIL import Image

from harness import Bench, BenchError, Run
from table import Table

MAPPERS = ("cpu", "gpu")


def vtk_runs(bench: Bench, scene: Path, mapper: str) -> tuple[Run, Run]:
    """A start with an empty shader cache, then a warm one that also orbits. Both parts share them."""
    if (scene, mapper) not in bench.vtk_runs:

        def run(frames: int) -> Run:
            arguments = (scene, "--mapper", mapper, "--frames", frames)
            return bench.peer("vtk_peer.py", *arguments, cache=f"vtk-{mapper}-{scene.stem}")

        bench.vtk_runs[scene, mapper] = (run(0), run(bench.orbit if "frames" in bench.parts else 0))
    return bench.vtk_runs[scene, mapper]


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
        f"Mean of a warm {bench.orbit}-step orbit, pixels read back. The speed-up is over the faster mapper.",
    )
    picture = bench.scratch / "frame.png"
    for scene in need_scenes(bench):
        bench.draw("render", scene, "-o", picture)
        expected = scene.parent / "expected" / f"{scene.stem}.png"
        ours = bench.draw("bench", scene, "--orbit", bench.orbit)
        theirs = {mapper: vtk_runs(bench, scene, mapper)[1]["frame_ms_mean"] for mapper in bench.mappers}
        table.rows.append(
            {
                "scene": scene.stem,
                "Scoria, ms": ours["frame_ms_mean"],
                **{f"VTK {mapper.upper()}, ms": time for mapper, time in theirs.items()},
                "speed-up": min(theirs.values()) / ours["frame_ms_mean"],
                "PSNR, dB": psnr(picture, expected) if expected.exists() else None,
                "management, %": 100 * ours["management_ms_mean"] / ours["frame_ms_mean"],
                "readback, bytes": ours["readback_bytes_per_frame"],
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
        "and counts from after Python's imports. The coarse picture is timed with warm caches.",
    )
    for scene in need_scenes(bench):
        stored, cache = stored_scene(bench, scene), f"cold-{scene.stem}"
        render = ("render", stored, "-o", bench.scratch / "cold.png")
        empty, warm = (bench.draw(*render, cache=cache)["first_complete_ms"] for _ in range(2))
        coarse = bench.draw("bench", stored, "--orbit", 1, cache=cache)
        starts = zip(*(vtk_runs(bench, scene, mapper) for mapper in bench.mappers), strict=True)
        vtk_empty, vtk_warm = (min(run["first_complete_ms"] for run in runs) for runs in starts)
        table.rows.append(
            {
                "scene": scene.stem,
                "Scoria warm, ms": warm,
                "VTK warm, ms": vtk_warm,
                "speed-up warm": vtk_warm / warm,
                "Scoria empty, ms": empty,
                "VTK empty, ms": vtk_empty,
                "speed-up empty": vtk_empty / empty,
                "coarse picture, ms": coarse["first_picture_ms"],
                "after bricks": coarse["first_picture_bricks"],
            }
        )
    add_mean(table, "speed-up warm", "speed-up empty")
    return table
