"""The `convert`, `export` and `outofcore` parts: volumes of gigabytes on disk."""

import os
import shutil
from pathlib import Path

from harness import Bench, Run, Size, shape, view
from table import MIB, Cell, Table
from volumes import BASE, TENFOLD, WIDE, raw_bytes, raw_volume, shrunk

NGFF_METHODS = {"itkwasm_gaussian": "default", "itkwasm_bin_shrink": "box filter"}
BUDGETS = ("--gpu-budget", "256MiB", "--ram-budget", "512MiB")

BONE: list[list[float]] = [[150, 0.7, 0.25, 0.15, 0], [300, 0.9, 0.75, 0.55, 0.25], [700, 1, 1, 0.9, 0.8]]
TISSUE: list[list[float]] = [[-300, 0.8, 0.4, 0.3, 0], [40, 0.8, 0.3, 0.2, 0.01], [400, 1, 1, 0.9, 0.4]]

# The target as shares of the volume's sides, and the eye's offset from it in volume widths.
VIEWS = {
    "whole volume": (BONE, (0.5, 0.5, 0.5), (0.8, -2.2, 1.0)),
    "close-up of bone": (BONE, (0.25, 0.2, 0.25), (0.1, -0.45, 0.1)),
    "close-up of tissue": (TISSUE, (0.75, 0.6, 0.75), (0.3, -0.25, 0.3)),
    "inside": (TISSUE, (0.75, 0.2, 0.4), (-0.05, 0.0, 0.15)),
}


def store_path(bench: Bench, size: Size) -> Path:
    return bench.scratch / f"scan_{shape(shrunk(bench, size))}.scoria"


def convert_raw(bench: Bench, size: Size, rounds: int) -> Run:
    """The round whose time is the median."""
    raw, store, runs = raw_volume(bench, size), store_path(bench, size), []
    for _ in range(rounds):
        store.unlink(missing_ok=True)
        os.sync()
        runs.append(bench.scoria("convert", raw, store))
    if size != BASE:
        raw.unlink()
    return sorted(runs, key=lambda run: run.seconds)[rounds // 2]


def conversion_row(name: str, size: Size, run: Run, seconds: float, output: Path) -> dict[str, Cell]:
    files = [output, *output.rglob("*")]
    return {
        "converter": name,
        "int16 volume": shape(size),
        "time, s": seconds,
        "CPU, s": run.cpu_seconds,
        "MB/s": raw_bytes(size) / 1e6 / seconds,
        "peak RSS, MiB": run.peak_rss / MIB,
        "output, MB": sum(file.stat().st_size for file in files if file.is_file()) / 1e6,
    }


def convert(bench: Bench) -> Table:
    table = Table(
        "Conversion",
        "Raw voxels to a pyramid on disk, each tool with its default budget. Relative time is against the "
        f"first row. Scoria's runs are the median of {bench.rounds}. ngff-zarr builds five levels, and its "
        "time leaves out Python's start. Peak RSS counts the pages of mapped files too.",
    )

    def add_scoria(size: Size) -> None:
        run, store = convert_raw(bench, size, bench.rounds), store_path(bench, size)
        table.rows.append(conversion_row("Scoria", shrunk(bench, size), run, run.seconds, store))
        if size != TENFOLD or "outofcore" not in bench.parts:
            store.unlink()

    add_scoria(BASE)
    add_ngff_zarr(bench, table)
    add_scoria(WIDE)
    add_scoria(TENFOLD)
    return with_relative_times(table)


def export(bench: Bench) -> Table:
    table = Table(
        "Export to OME-Zarr",
        "Raw voxels to OME-Zarr 0.5, both with zstd at level 3 and checksums. Scoria averages, builds all "
        "levels and waits for the disk. ngff-zarr builds five, and its time leaves out Python's start.",
    )
    zarr = bench.scratch / "scan.ome.zarr"
    run = bench.scoria("convert", raw_volume(bench, BASE), zarr)
    table.rows.append(conversion_row("Scoria", shrunk(bench, BASE), run, run.seconds, zarr))
    shutil.rmtree(zarr)
    add_ngff_zarr(bench, table)
    return with_relative_times(table)


def add_ngff_zarr(bench: Bench, table: Table) -> None:
    size, zarr = shrunk(bench, BASE), bench.scratch / "scan.ome.zarr"
    for method, name in NGFF_METHODS.items():
        arguments = (raw_volume(bench, BASE), zarr, "--method", method, "--size", *size)
        run = bench.peer("ngff_peer.py", *arguments, cache="ngff")
        table.rows.append(conversion_row(f"ngff-zarr, {name}", size, run, run["seconds"], zarr))
        shutil.rmtree(zarr)


def with_relative_times(table: Table) -> Table:
    times = [float(row["time, s"] or 0) for row in table.rows]
    for row, seconds in zip(table.rows, times, strict=True):
        row["relative time"] = seconds / times[0]
    return table


def drop_page_cache(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())  # Dirty pages would stay.
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def exploration_row(name: str, run: Run, seconds: float) -> dict[str, Cell]:
    return {
        "view": name,
        "complete view, ms": run["first_complete_ms"],
        "loaded, MB": run["bytes_loaded"] / 1e6,
        "MB/s": run["bytes_loaded"] / 1e6 / seconds,
        "bricks uploaded": run["bricks_uploaded"],
        "bricks evicted": run["bricks_evicted"],
        "GPU peak, MiB": run["gpu_bytes_peak"] / MIB,
        "peak RSS, MiB": run.peak_rss / MIB,
    }


def outofcore(bench: Bench) -> Table:
    size, store = shrunk(bench, TENFOLD), store_path(bench, TENFOLD)
    if not store.exists():
        convert_raw(bench, TENFOLD, 1)
    table = Table(
        "Out of core",
        f"A store of {shape(size)} int16 voxels ({raw_bytes(size) / 1e9:.3g} GB), "
        f"with `{' '.join(BUDGETS)}`. "
        "Each row is a new process, with warm shader caches and the store dropped from the page cache. "
        "Throughput is over the whole time, drawing included. Peak RSS counts mapped pages of the store "
        "and, on a software driver, GPU memory.",
    )
    scenes = {}
    for index, (name, (transfer, shares, widths)) in enumerate(VIEWS.items()):
        target = [share * side for share, side in zip(shares, size, strict=True)]
        offset = [width * size[0] for width in widths]
        scenes[name] = bench.write_scene(f"view-{index}", view(str(store), transfer, target, offset))

    picture = bench.scratch / "view.png"
    bench.draw("render", scenes["whole volume"], "-o", picture, *BUDGETS)  # Warms the shader caches.
    for name, scene in scenes.items():
        drop_page_cache(store)
        run = bench.draw("render", scene, "-o", picture, *BUDGETS)
        table.rows.append(exploration_row(name, run, run["first_complete_ms"] / 1000))

    drop_page_cache(store)
    run = bench.draw("bench", scenes["close-up of bone"], "--orbit", bench.orbit, *BUDGETS)
    table.rows.append(
        exploration_row("orbit of bone", run, run.seconds) | {"frame, ms": run["frame_ms_mean"]}
    )
    store.unlink()
    return table
