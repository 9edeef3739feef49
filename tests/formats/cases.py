"""The list of files that the tests open, each with what reading it must give."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

RANDOM = np.random.default_rng(7)


def noise(shape: tuple[int, ...], dtype: DTypeLike, bits: int | None = None) -> Array:
    """Values that cover a type, or so many bits of it, with some runs for the codecs."""
    kind = np.dtype(dtype)
    values: Array
    if kind.kind == "f":
        values = RANDOM.normal(0, 100, shape).astype(kind)
    else:
        span = 1 << (bits or kind.itemsize * 8)
        lowest = -span // 2 if kind.kind == "i" else 0
        values = RANDOM.integers(lowest, lowest + span, shape, dtype=kind.type)
    flat = values.reshape(-1)
    flat[len(flat) // 3 : len(flat) // 2] = flat[0]
    return values


def smooth(depth: int, height: int, width: int) -> Array:
    """RGB that lossy codecs keep well."""
    z, y, x = np.mgrid[:depth, :height, :width]
    return np.stack([40 + 2 * x + 9 * z, 200 - 2 * y, 90 + x + y], axis=-1).astype(np.uint8)


@dataclass
class Cases:
    folder: Path
    entries: list[dict[str, Any]] = field(default_factory=list)

    def path(self, name: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def reads(
        self,
        path: Path,
        values: Array,
        axes: str = "ZYX",
        *,
        args: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        tolerance: int = 0,
        info: dict[str, Any] | None = None,
    ) -> None:
        """`info` holds further keys of `info --json`. Without `warnings` there must be none."""
        missing = "".join(axis for axis in "TCZYX" if axis not in axes)
        values = values.reshape((1,) * len(missing) + values.shape)
        values = values.transpose([(missing + axes).index(axis) for axis in "TCZYX"])
        expected = self.path(f"expected/{len(self.entries)}")
        values.astype(values.dtype.newbyteorder("<")).tofile(expected)
        times, channels, *size = values.shape
        shape = {"size": size[::-1], "channels": channels, "timepoints": times, "dtype": values.dtype.name}
        entry = {"info": shape | (info or {}), "values": str(expected), "tolerance": tolerance}
        self.add(path, args, entry | {"phrases": warnings})

    def refused(self, path: Path, *phrases: str, args: tuple[str, ...] = (), code: int = 1) -> None:
        self.add(path, args, {"phrases": phrases, "code": code})

    def add(self, path: Path, args: tuple[str, ...], entry: dict[str, Any]) -> None:
        self.entries.append({"input": path.relative_to(self.folder).as_posix(), "args": args} | entry)

    def save(self) -> None:
        self.path("cases.json").write_text(json.dumps(self.entries))
