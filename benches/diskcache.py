"""The `diskcache` part: the segment cache beside one file per brick."""

import json
import os
import subprocess
from pathlib import Path

from harness import HERE, Bench, BenchError
from large import drop_page_cache
from table import Cell, Table

BRICKS = 100_000


def build(name: str) -> Path:
    script = f'eval "$(tools/setup --env)" && cargo bench --bench {name} --no-run --message-format json'
    built = subprocess.run(["bash", "-c", script], cwd=HERE.parent, stdout=subprocess.PIPE, text=True)
    for message in map(json.loads, built.stdout.splitlines()):
        if message.get("executable") and message["target"]["name"] == name:
            return Path(message["executable"])
    raise BenchError(f"cargo could not build benches/{name}.rs")


def measure(bench: Bench, program: Path, layout: str, count: int) -> dict[str, Cell]:
    folder = bench.scratch / layout

    def seconds(step: str) -> float:
        return float(bench.run(program, folder, layout, step, count, cache="diskcache")["seconds"])

    row: dict[str, Cell] = {"layout": layout, "write, s": seconds("write")}
    os.sync()
    row["read, warm, s"] = seconds("read")
    files = [path for path in folder.rglob("*") if path.is_file()]
    for path in files:
        drop_page_cache(path)
    row["read, cold, s"] = seconds("read")
    row |= {"files": len(files), "on disk, MB": sum(path.stat().st_blocks for path in files) * 512 / 1e6}
    return row | {"clear, s": seconds("clear")}


def diskcache(bench: Bench) -> Table:
    program, count = build("disk_cache"), BRICKS // bench.shrink**3
    bench.need_space(count * 20_000)
    note = (
        f"{count:,} bricks of 2 to 32 KiB, on one thread, with checksums. Each step is a new process, so "
        "reading includes loading the index. Bricks are read in shuffled runs of 8. A cold read finds no "
        "content in the page cache, but the system still knows the files' names. Only segments keep a budget."
    )
    return Table(
        "Disk cache", note, [measure(bench, program, layout, count) for layout in ("segments", "files")]
    )
