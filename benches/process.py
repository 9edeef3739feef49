"""The `process` part: filters against scipy, and what a job costs a view."""

import math
from pathlib import Path

import numpy as np

from harness import Argument, Bench, BenchError, Run, middle
from table import MIB, Cell, Table

BLUR: tuple[Argument, ...] = ("gaussian", "--sigma", 2)


def process(bench: Bench) -> Table:
    if bench.scan is None or not bench.scan.is_file():
        raise BenchError("the part `process` needs a CT scan; name one with --scan")
    table = Table(
        "Processing",
        "A CT scan, store to store with all levels, from the program's start to its end; the best of "
        f"{bench.rounds} for the first two rows. scipy's time is that of the filter alone on the array in "
        "memory. The error is the largest difference from scipy's unrounded result. The last three rows "
        "redraw a still view, while a job measures or writes a blur of the whole volume with a time slice "
        "of 8 ms; they are medians of as many runs.",
    )
    store, blurred = bench.scratch / "process.scoria", bench.scratch / "processed.scoria"
    bench.scoria("convert", bench.scan, store)
    info = bench.scoria("info", store, "--json")
    tenth = math.prod(info["size"]) * np.dtype(info["dtype"]).itemsize // 10
    bench.need_space(50 * tenth)

    def write(*operator: Argument) -> Run:
        return bench.scoria("process", *operator, store, "-o", blurred, "--force", "--json")

    def as_raw(name: str) -> Path:
        bench.scoria("convert", blurred, bench.scratch / name)
        return bench.scratch / name

    tight, raws = write(*BLUR, "--gpu-budget", tenth), [as_raw("tight.raw")]
    ample = min((write(*BLUR) for _ in range(bench.rounds)), key=lambda run: run.seconds)
    raws.append(as_raw("ample.raw"))
    peers = [
        bench.peer("scipy_peer.py", bench.scan, *results, "--sigma", 2, cache="scipy")
        for results in [raws] + [[]] * (bench.rounds - 1)
    ]
    scipy = min(peer["seconds"] for peer in peers)

    def row(name: str, run: Run, error: float | None = None) -> dict[str, Cell]:
        return {
            "work": name,
            "time, s": run.seconds,
            "CPU, s": run.cpu_seconds,
            "relative time": None if error is None else run.seconds / scipy,
            "error": error,
            "peak RSS, MiB": run.peak_rss / MIB,
        }

    table.rows += [
        {"work": "scipy, gaussian, sigma 2", "time, s": scipy},
        row("gaussian, sigma 2", ample, peers[0]["errors"][1]),
        row("the same, with a GPU budget of a tenth", tight, peers[0]["errors"][0]),
        row("sobel", write("sobel")),
        row("median", write("median")),
        row("threshold", write("threshold", "--min", 300)),
        row("stats", bench.scoria("process", "stats", store, "--json")),
    ]
    scenario = ("bench", store, "--scenario", "job", "--size", "320x180", "--frames", 200, "--json")
    views = [bench.scoria(*scenario) for _ in range(bench.rounds)]
    for name, times, rate in [
        ("alone", "alone", None),
        ("beside a job that measures", "frame", "job"),
        ("beside a job that writes", "writing", "writing"),
    ]:
        table.rows.append(
            {
                "work": f"a view {name}",
                "frame, ms": middle(views, f"{times}_ms_mean"),
                "p99, ms": middle(views, f"{times}_ms_p99"),
                "bricks lost": sum(
                    view["bricks_evicted" if rate else "alone_bricks_evicted"] for view in views
                ),
                "job, MB/s": middle(views, f"{rate}_mb_per_s") if rate else None,
            }
        )
    for path in [store, blurred, *raws]:
        path.unlink()
    return table
