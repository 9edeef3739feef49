"""The `policies` part replays every policy, and `slowsource` runs the default one behind a slow server."""

import json
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from harness import Argument, Bench, BenchError
from table import Cell, Table

# The first gets every path, and the others those that the default policy is held to.
SCENES = ("chest_tissue", "head_mip")
FEW_PATHS = "sphere-1,sphere-15,sphere-45,random-5,random-10,random-15,zoom,scroll"
TIME_POINTS = 16
LATENCY = 0.02
# The bytes that RAM holds for a brick beside its voxels.
BRICK_EXTRA = 8384
LEGEND = (
    "A policy's cell is its demand misses / its reads, both as multiples of LRU's. Times are those to a "
    "complete view."
)

Row = dict[str, Cell]


def contest(bench: Bench, scene: Path, *options: Argument) -> list[Row]:
    """A row for each path and cache: LRU's figures, then every other policy's beside them."""
    scores = bench.scoria("bench", scene, "--scenario", "policies", "--json", *options)["scores"]
    rows: dict[tuple[str, str], Row] = {}
    for score in sorted(scores, key=lambda score: score["policy"] != "lru"):
        path, cache, policy = score["path"], score["cache"], score["policy"]
        row = rows.setdefault((path, cache), {"scene": scene.stem, "path": path, "cache": cache})
        if policy == "lru":
            row["lru, % missed"] = 100 * score["miss_rate"]
        else:
            row[policy] = f"{score['misses_to_lru']:.2f} / {score['reads_to_lru']:.2f}"
        if policy in ("lru", "auto"):
            row[f"{policy}, ms"] = score["complete_ms"]
        if policy == "auto":
            row["auto, % wasted"] = 100 * score["wasted_share"]
    return list(rows.values())


def with_source(bench: Bench, scene: Path, name: str, source: str) -> Path:
    keys: dict[str, Any] = json.loads(scene.read_text())
    keys["layers"][0]["source"] = source
    return bench.write_scene(name, keys)


def breathing(bench: Bench, scan: Path) -> Path:
    """A time series of the scan at half its size, which moves up and down."""
    voxels, _ = nrrd.read(str(scan), index_order="C")
    small = voxels[::2, ::2, ::2]
    shifts = np.rint(6 * np.sin(np.linspace(0, 2 * np.pi, TIME_POINTS, endpoint=False))).astype(int)
    series = np.stack([np.roll(small, shift, axis=0) for shift in shifts])
    bench.need_space(3 * series.nbytes)
    path = bench.scratch / "breathing.nrrd"
    nrrd.write(str(path), series, {"encoding": "raw", "kinds": ["domain"] * 3 + ["time"]}, index_order="C")
    return path


@contextmanager
def slow_server(path: Path) -> Iterator[str]:
    """Serves ranges of one file to this machine, each after a pause. Yields its URL."""
    content = path.read_bytes()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            time.sleep(LATENCY)
            first, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").split("-")
            start = int(first) if first else max(0, len(content) - int(last))
            body = content[start : int(last) + 1 if first and last else None]
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{start + len(body) - 1}/{len(content)}")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

        def handle_error(self, *_: object) -> None:
            """A client hangs up on the reads that it no longer wants."""

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{path.name}"
        finally:
            server.shutdown()


def quarter_of_all(bench: Bench, scene: Path) -> int:
    """The bytes of RAM for a quarter of all the bricks of level 0, whether the scene shows them or not."""
    info = bench.scoria("info", scene.parent / json.loads(scene.read_text())["layers"][0]["source"], "--json")
    bricks = math.prod(math.ceil(side / 32) for side in info["size"])
    return int(bricks // 4 * (36**3 * np.dtype(info["dtype"]).itemsize + BRICK_EXTRA))


def inputs(bench: Bench) -> tuple[list[Path], Path]:
    """The scenes, and the scan of the first."""
    scenes = [scene for scene in bench.scenes if scene.stem in SCENES] or bench.scenes[:1]
    if not scenes or bench.scan is None or not bench.scan.is_file():
        raise BenchError("it needs a scene and a CT scan; name them with --scene-dir and --scan")
    return scenes, bench.scan


def policies(bench: Bench) -> Table:
    scenes, scan = inputs(bench)
    rows = []
    for scene in scenes:
        traces = ("--traces", bench.scratch / f"{scene.stem}-traces")
        rows += contest(bench, scene, *traces, *(() if scene == scenes[0] else ("--path", FEW_PATHS)))
        roomier = ("--ram-budget", quarter_of_all(bench, scene), "--path", "random-5,random-10,random-15")
        rows += [row | {"cache": "25% of all"} for row in contest(bench, scene, *traces, *roomier)]
    series = with_source(bench, scenes[0], "breathing", str(breathing(bench, scan)))
    rows += contest(bench, series, "--path", "playback")
    note = (
        f"{LEGEND} A cache is a share of the bricks that the scene shows, or of all in the volume. "
        "Replays have 400 positions, a source of 500 MB/s and frames of 100 ms."
    )
    return Table("Policies", note, rows)


def slowsource(bench: Bench) -> Table:
    scenes, scan = inputs(bench)
    store = bench.scratch / "served.scoria"
    bench.scoria("convert", scan, store, "--force")
    budgets = ("--ram-budget", "96MiB", "--gpu-budget", "64MiB", "--disk-budget", "0")
    paths = ("--path", "sphere-5,random-10,scroll", "--positions", "60")
    with slow_server(store) as url:
        rows = contest(bench, with_source(bench, scenes[0], "served", url), "--live", *paths, *budgets)
    note = (
        f"{LEGEND} Paths have 60 positions, 100 ms apart, and the server waits "
        f"{LATENCY * 1000:.0f} ms before each answer."
    )
    return Table("Policies behind a slow server", note, rows)
