"""The `drag` part: how quickly the viewer's window answers the mouse."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from harness import Argument, Bench, BenchError, say
from scenes import need_scenes
from table import Cell, Table

MOVES = 400
SECONDS_A_MOVE = 0.016
PATIENCE = 300

Frame = dict[str, Any]


@contextmanager
def running(*command: Argument, env: dict[str, str] | None = None) -> Iterator[subprocess.Popen[str]]:
    words = [str(word) for word in command]
    with subprocess.Popen(
        words, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            yield child
        finally:
            child.terminate()


def frames_once_complete(log: Path, viewer: subprocess.Popen[str]) -> list[Frame]:
    deadline = time.monotonic() + PATIENCE
    while viewer.poll() is None and time.monotonic() < deadline:
        time.sleep(0.5)
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        frames = [line for line in map(json.loads, lines) if line["event"] == "frame"]
        if frames and frames[-1]["complete"]:
            return frames
    raise BenchError("the viewer did not complete its picture")


def drag_across(bench: Bench, scene: Path, display: str) -> dict[str, Cell]:
    say(f"dragging across {scene.stem}")
    log = bench.scratch / f"{scene.stem}.jsonl"
    env = os.environ | {"DISPLAY": display, "WINIT_X11_SCALE_FACTOR": "1"}
    env["SCORIA_CACHE_DIR"] = str(bench.scratch / "caches" / "scoria")
    for name in ("WAYLAND_DISPLAY", "SCORIA_VALIDATION"):
        env.pop(name, None)
    moves = "".join(f"mousemove {200 + 2 * move} 360 sleep {SECONDS_A_MOVE} " for move in range(MOVES))
    with running(bench.binary, "view", scene, "--size", "1280x720", "--log-frames", log, env=env) as viewer:
        before = len(frames_once_complete(log, viewer))
        if subprocess.run(
            f"xdotool mousemove 200 360 mousedown 1 {moves}mouseup 1".split(), env=env
        ).returncode:
            raise BenchError("xdotool could not drag")
        frames = frames_once_complete(log, viewer)[before:]

    # A picture that only refines the last one is no answer to the mouse.
    answers = list({frame["scene"]: frame for frame in reversed(frames)}.values())[::-1]
    times = [later["time_ms"] - earlier["time_ms"] for earlier, later in pairwise(answers)]
    if not times[1:]:
        raise BenchError("the viewer did not follow the mouse")
    return {
        "scene": scene.stem,
        "frames": len(times),
        "median, ms": median(times),
        "90th percentile, ms": quantiles(times, n=10)[-1],
        "median resolution": median(frame["scale"] for frame in answers),
        "then complete, ms": frames[-1]["time_ms"] - answers[-1]["time_ms"],
    }


def drag(bench: Bench) -> Table:
    scenes = need_scenes(bench)
    table = Table(
        "Dragging",
        "`scoria view` under Xvfb with a picture of 1280x720 beside its panel. A frame is the time from one "
        "camera on the screen to the next; resolution is a share of the width.",
    )
    with running(
        "Xvfb", "-displayfd", 1, "-screen", 0, "1600x900x24", "-nolisten", "tcp", "-noreset"
    ) as server:
        number = server.stdout.readline().strip() if server.stdout else ""
        if not number:
            raise BenchError("Xvfb did not start")
        table.rows += [drag_across(bench, scene, f":{number}") for scene in scenes]
    return table
