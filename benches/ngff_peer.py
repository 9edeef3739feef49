"""Build an OME-Zarr pyramid from a raw int16 volume with ngff-zarr, as a yardstick for conversion.

Prints one JSON object. The time leaves out Python's start and imports.
"""

import argparse
import json
import time
from importlib.metadata import version

import ngff_zarr
import numpy as np


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw")
    parser.add_argument("out")
    parser.add_argument("--size", type=int, nargs=3, required=True, metavar=("X", "Y", "Z"))
    parser.add_argument("--method", choices=[method.value for method in ngff_zarr.Methods], required=True)
    args = parser.parse_args()

    started = time.perf_counter()
    voxels = np.memmap(args.raw, dtype="<i2", mode="r", shape=tuple(reversed(args.size)))
    image = ngff_zarr.to_ngff_image(voxels, dims=("z", "y", "x"))
    pyramid = ngff_zarr.to_multiscales(image, [2, 4, 8, 16], method=ngff_zarr.Methods(args.method))
    codec = {"name": "zstd", "configuration": {"level": 3, "checksum": True}}  # As Scoria's export.
    ngff_zarr.to_ngff_zarr(args.out, pyramid, version="0.5", compressors=[codec])
    seconds = time.perf_counter() - started
    print(json.dumps({"peer": f"ngff-zarr {version('ngff-zarr')}", "seconds": seconds}))


if __name__ == "__main__":
    main()
