"""Read OME-Zarr images with zarr-python and ome-zarr-py, which must agree.

Each level of `NAME.zarr` is saved as `NAME.LEVEL.raw`. Prints the shapes and what ome-zarr-py makes
of the metadata, as a JSON list.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader


def read(path: Path) -> dict[str, Any]:
    image = next(iter(Reader(parse_url(path))()))
    for level, values in enumerate(image.data):
        plain = np.asarray(zarr.open_array(path / str(level), mode="r")[...])
        np.testing.assert_array_equal(np.asarray(values), plain)
        path.with_suffix(f".{level}.raw").write_bytes(plain.tobytes())
    return {"shapes": [values.shape for values in image.data], **image.metadata}


if __name__ == "__main__":
    print(json.dumps([read(Path(name)) for name in sys.argv[1:]]))
