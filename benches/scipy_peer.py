"""Blur a scan with scipy.ndimage, as a yardstick for `scoria process`.

Prints one JSON object. The time is that of the filter alone, on the array in memory.
"""

import argparse
import json
import time
from importlib.metadata import version

import nrrd
import numpy as np
from scipy import ndimage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan")
    parser.add_argument("results", nargs="*", help="raw volumes to compare with the unrounded blur")
    parser.add_argument("--sigma", type=float, required=True)
    args = parser.parse_args()

    voxels, _ = nrrd.read(args.scan, index_order="C")
    started = time.perf_counter()
    ndimage.gaussian_filter(voxels, args.sigma, mode="nearest")
    seconds = time.perf_counter() - started

    errors = []
    if args.results:
        exact = ndimage.gaussian_filter(voxels, args.sigma, mode="nearest", output=np.float32).ravel()
        errors = [float(np.abs(np.fromfile(path, voxels.dtype) - exact).max()) for path in args.results]
    print(json.dumps({"peer": f"scipy {version('scipy')}", "seconds": seconds, "errors": errors}))


if __name__ == "__main__":
    main()
