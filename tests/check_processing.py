"""Hold the results of `scoria process` against scipy.ndimage and numpy.

The argument is a JSON list of cases. Each has an `input` NRRD and perhaps a `region`; then either
`operators` and a `result` NRRD, or `stats` as the tool prints them.
"""

import json
import math
import sys
from functools import cache
from typing import Any

import nrrd
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Voxels = NDArray[Any]
# More than the halo of any chain in the tests, so that a large scan need not be filtered whole.
MARGIN = 32


@cache
def read(path: str) -> Voxels:
    voxels, _ = nrrd.read(path, index_order="C")
    return np.asarray(voxels)


def apply(voxels: Voxels, name: str, *numbers: float) -> Voxels:
    if name == "gaussian":
        return np.asarray(ndimage.gaussian_filter(voxels, numbers[::-1], mode="nearest"))
    if name == "sobel":
        return np.asarray(ndimage.generic_gradient_magnitude(voxels, ndimage.sobel, mode="nearest"))
    if name == "median":
        return np.asarray(ndimage.median_filter(voxels, int(numbers[0]), mode="nearest"))
    return ((numbers[0] <= voxels) & (voxels <= numbers[1])).astype(float)


def check_result(voxels: Voxels, box: list[slice], case: dict[str, Any]) -> None:
    around = [slice(max(0, side.start - MARGIN), side.stop + MARGIN) for side in box]
    expected = voxels[tuple(around)].astype(float)
    for operator in case["operators"]:
        expected = apply(expected, *operator)
    inner = (
        slice(own.start - all_.start, own.stop - all_.start) for own, all_ in zip(box, around, strict=True)
    )
    expected, found = expected[tuple(inner)], read(case["result"])
    assert found.shape == expected.shape and np.ptp(expected) > 0, (found.shape, case)
    allowed = 2e-6 * np.abs(expected).max() + (0.5 if found.dtype.kind in "iu" else 0)
    if len(case["operators"]) > 1:
        allowed += 1e-5 * np.abs(voxels[tuple(around)]).max()
    error = np.abs(found - expected).max()
    assert error <= allowed, (error, allowed, case)


def check_stats(voxels: Voxels, stats: dict[str, Any]) -> None:
    values = voxels[np.isfinite(voxels)]
    if values.dtype.kind == "f":
        total: float = math.fsum(values.tolist())
    else:
        total = int(values.sum(dtype=object if values.itemsize == 8 else np.int64))
    expected = [values.size, values.min().item(), values.max().item(), total, float(total) / values.size]
    found = [stats[key] for key in ("count", "min", "max", "sum", "mean")]
    assert found == expected, (values.dtype, found, expected)
    if values.dtype == np.uint8:
        histogram = np.bincount(values, minlength=256)
    else:
        histogram, _ = np.histogram(values.astype(float), 256)
    assert stats["histogram"] == histogram.tolist(), values.dtype


def main() -> None:
    for case in json.loads(sys.argv[1]):
        voxels = read(case["input"])
        region = case.get("region") or [0, 0, 0, *voxels.shape[::-1]]
        box = [slice(region[axis], region[axis] + region[axis + 3]) for axis in (2, 1, 0)]
        if "stats" in case:
            check_stats(voxels[tuple(box)], json.loads(case["stats"]))
        else:
            check_result(voxels, box, case)


if __name__ == "__main__":
    main()
