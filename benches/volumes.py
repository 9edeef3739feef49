"""Large raw int16 volumes that compress like real data, made from one CT scan."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import nrrd
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from harness import Bench, BenchError, Size, say, shape

BASE: Size = (1024, 1024, 550)
TENFOLD: Size = (2048, 2560, 1100)
WIDE: Size = (20000, 20000, 8)

# Hounsfield units. Resampling smooths a scan, and without fresh noise it would compress too well.
NOISE = 8

Voxels = NDArray[np.int16]


def shrunk(bench: Bench, size: Size) -> Size:
    x, y, z = (max(1, side // bench.shrink) for side in size)
    return x, y, z


def raw_bytes(size: Size) -> int:
    return 2 * math.prod(size)


def resampled(path: Path, size: Size) -> Iterator[Voxels]:
    scan, _ = nrrd.read(str(path), index_order="C")
    random = np.random.default_rng(0)
    for z in np.linspace(0, len(scan) - 1, size[2]):
        below, share = int(z), z % 1
        plane = (1 - share) * scan[below] + share * scan[min(below + 1, len(scan) - 1)]
        smooth = np.asarray(Image.fromarray(plane.astype("f4")).resize(size[:2], Image.Resampling.BILINEAR))
        yield np.rint(smooth + NOISE * random.standard_normal(smooth.shape, dtype=np.float32)).astype("<i2")


def tiled(path: Path, tile: Size, size: Size) -> Iterator[Voxels]:
    """Bands of rows that repeat `tile`, from its middle slice on if the result is thinner than it."""
    voxels = np.memmap(path, dtype="<i2", mode="r", shape=tile[::-1])
    first = max(0, (tile[2] - size[2]) // 2)
    for z in range(size[2]):
        band = np.tile(voxels[(first + z) % tile[2]], math.ceil(size[0] / tile[0]))[:, : size[0]]
        for y in range(0, size[1], tile[1]):
            yield band[: size[1] - y]


def raw_volume(bench: Bench, full_size: Size) -> Path:
    """The volume of that size, written if need be, with room beside it for its store."""
    size = shrunk(bench, full_size)
    path = bench.scratch / f"scan_{shape(size)}_int16.raw"
    if path.exists():
        return path
    if bench.scan is None or not bench.scan.is_file():
        raise BenchError("there is no CT scan to make volumes from; name an NRRD file with --scan")
    if full_size == BASE:
        pieces = resampled(bench.scan, size)
    else:
        pieces = tiled(raw_volume(bench, BASE), shrunk(bench, BASE), size)
    # With aprons and coarser levels, a store that did not compress could be twice its source.
    bench.need_space(3 * raw_bytes(size))
    say(f"writing {path}")
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        for piece in pieces:
            file.write(piece.tobytes())
        file.flush()
        os.fsync(file.fileno())
    return partial.rename(path)
