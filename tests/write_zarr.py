"""Write Zarr inputs with zarr-python and ome-zarr-py into a folder.

Beside each `NAME.zarr`, `NAME.raw` holds its finest level in the order t, c, z, y, x, little-endian.
"""

import os
import sys
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import ome_zarr.writer
import zarr
from zarr.codecs import (
    BloscCodec,
    BytesCodec,
    Crc32cCodec,
    GzipCodec,
    ShardingCodec,
    TransposeCodec,
    ZstdCodec,
)

Array = np.ndarray[Any, Any]
Options = dict[str, Any]

RANDOM = np.random.default_rng(1)
TYPES = {"t": "time", "c": "channel", "x": "space", "y": "space", "z": "space"}
SHAPE = (35, 41, 70)


def noise(shape: tuple[int, ...], dtype: str) -> Array:
    return RANDOM.uniform(0, 120, shape).astype(dtype)


def expect(name: str, values: Array, axes: str) -> None:
    ordered = values.transpose([axes.index(axis) for axis in "tczyx" if axis in axes])
    Path(f"{name}.raw").write_bytes(ordered.astype(values.dtype.newbyteorder("<")).tobytes())


def bare(name: str, values: Array, axes: str, options: Options) -> None:
    zarr.create_array(f"{name}.zarr", shape=values.shape, dtype=values.dtype, **options)[...] = values
    expect(name, values, axes)


def with_holes(dtype: str, fill: float) -> Array:
    values = noise(SHAPE, dtype)
    values[:20, :, :40] = fill
    return values


def version_2() -> None:
    cases: dict[str, tuple[Array, Options]] = {
        "blosc": (noise(SHAPE, "<u2"), {"compressors": numcodecs.Blosc("lz4", shuffle=2)}),
        "blosclz": (noise(SHAPE, "<u4"), {"compressors": numcodecs.Blosc("blosclz", shuffle=-1)}),
        "zlib_big_endian": (noise(SHAPE, ">i4"), {"compressors": numcodecs.Zlib(1)}),
        "gzip_fortran": (noise(SHAPE, ">f8"), {"compressors": numcodecs.GZip(1), "order": "F"}),
        "zstd_nan": (with_holes("<f4", np.nan), {"compressors": numcodecs.Zstd(-3), "fill_value": np.nan}),
        "bz2_shuffle": (
            noise(SHAPE, "<i2"),
            {"compressors": numcodecs.BZ2(1), "filters": numcodecs.Shuffle(2)},
        ),
        "plain_nested": (
            with_holes(">i2", -7),
            {"compressors": None, "fill_value": -7, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        ),
        "bool": (noise(SHAPE, "u1") > 60, {"fill_value": None}),
    }
    for name, (values, options) in cases.items():
        bare(f"v2_{name}", values, "zyx", {"zarr_format": 2, "chunks": (9, 20, 13), **options})


def version_3() -> None:
    turn, big = TransposeCodec(order=(1, 2, 0)), BytesCodec(endian="big")
    turned = ShardingCodec(chunk_shape=(4, 2, 3), codecs=[turn, big, GzipCodec()], index_location="start")
    nested = ShardingCodec(chunk_shape=(6, 10, 16), codecs=[ShardingCodec(chunk_shape=(3, 5, 8))])
    whole: Options = {"chunks": (12, 20, 32), "compressors": None}
    cases: dict[str, tuple[Array, Options]] = {
        "slices": (noise(SHAPE, "u1"), {"chunks": (1, 41, 70), "compressors": [ZstdCodec(), Crc32cCodec()]}),
        "one_chunk": (noise(SHAPE, "i8"), {"chunks": (64, 64, 128), "serializer": big}),
        "dotted": (
            with_holes("f8", -np.inf),
            {**whole, "fill_value": -np.inf, "chunk_key_encoding": {"name": "default", "separator": "."}},
        ),
        "sharded": (
            with_holes("u8", 9),
            {"chunks": (4, 8, 8), "shards": (16, 24, 32), "fill_value": 9, "compressors": BloscCodec()},
        ),
        "transposed_shards": (
            noise(SHAPE, "i2"),
            {**whole, "chunks": (12, 20, 12), "filters": turn, "serializer": turned},
        ),
        "nested_shards": (noise(SHAPE, "f4"), {**whole, "serializer": nested}),
    }
    for name, (values, options) in cases.items():
        bare(f"v3_{name}", values, "zyx", options)
    bare("v3_flat", noise((300, 290), "i1"), "yx", {"chunks": (100, 33)})
    bare("v3_time", noise((2, 3, 4, 5), "u2"), "tzyx", {"chunks": (2, 2, 2, 2)})
    bare(
        "v3_named",
        noise((5, 6, 7, 3), "u2"),
        "zyxc",
        {"chunks": (3, 3, 3, 2), "dimension_names": list("zyxc")},
    )


def image(name: str, axes: str, levels: list[tuple[Array, list[float]]], **more: Options) -> None:
    """An OME-Zarr 0.5 of these arrays with these scales."""
    group = zarr.open_group(f"{name}.zarr", mode="w")
    datasets = []
    for index, (values, scale) in enumerate(levels):
        chunks = tuple(min(side, 16) for side in values.shape)
        group.create_array(f"s{index}", data=values, chunks=chunks)
        datasets.append(
            {"path": f"s{index}", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        )
    described = [{"name": axis, "type": TYPES[axis]} for axis in axes]
    multiscale = {"axes": described, "datasets": datasets, **more.pop("multiscale", {})}
    group.attrs["ome"] = {"version": "0.5", "multiscales": [multiscale], **more}
    expect(name, levels[0][0], axes)


def ramp(factors: tuple[int, int, int], mark: int) -> tuple[Array, list[float]]:
    """A level of 41×75×301 voxels, rounded down. A value is its own x plus 1000 times the mark."""
    shape = [side // factor for side, factor in zip((41, 75, 301), factors, strict=True)]
    values = np.broadcast_to(np.arange(shape[2]) + 1000 * mark, shape).astype("u2")
    return values, [0.5 * factor for factor in factors]


def images() -> None:
    image("halves", "zyx", [ramp((1, 1, 1), 0), ramp((1, 2, 2), 1), ramp((2, 4, 4), 2)])
    image("thirds", "zyx", [ramp((1, 1, 1), 0), ramp((3, 3, 3), 1), ramp((9, 9, 9), 2)])
    image("quarters", "zyx", [ramp((1, 1, 1), 0), ramp((4, 4, 4), 1)])
    units = {"x": "micrometer", "y": "micrometer", "z": "nanometer"}
    multiscale = {
        "axes": [{"name": axis, "type": TYPES[axis], "unit": units.get(axis)} for axis in "tcxyz"],
        "coordinateTransformations": [
            {"type": "scale", "scale": [1, 1, 2, 2, 2]},
            {"type": "translation", "translation": [0, 0, 10, 20, 3000]},
        ],
    }
    omero = {"channels": [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00ff00"}]}
    level = (noise((3, 2, 20, 7, 5), "u2"), [1, 1, 0.25, 0.5, 500])
    image("described", "tcxyz", [level], multiscale=multiscale, omero=omero)

    for version in (2, 3):
        name, values = f"reference_{version}", noise((2, 9, 75, 71), "u2")
        group = zarr.open_group(f"{name}.zarr", mode="w", zarr_format=2 if version == 2 else 3)
        ome_zarr.writer.write_image(values, group, axes="czyx")
        ome_zarr.writer.write_labels(values[0] // 40, group, name="cells", axes="zyx")
        expect(name, values, "czyx")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    version_2()
    version_3()
    images()
