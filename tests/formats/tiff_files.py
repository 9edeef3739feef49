"""TIFF files from tifffile and libtiff, and folders of slices."""

import itertools
import zlib
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from cases import Array, Cases, noise, smooth

GREY: dict[str, Any] = {"photometric": "minisblack"}
PLAIN: dict[str, Any] = GREY | {"metadata": None}


def write(cases: Cases) -> None:
    for part in (codings, colours, arrangements, ome, folders, large):
        part(cases)


def codings(cases: Cases) -> None:
    layouts: list[dict[str, Any]] = [{}, {"rowsperstrip": 5}, {"tile": (16, 32)}]
    types = itertools.cycle(["u1", "i2", "f4", "u2", "f8", "i1", "u4", "f2", "i8", "i4", "u8"])
    for index, (compression, layout, order) in enumerate(
        itertools.product([None, "lzw", "zlib", "packbits", "zstd"], layouts, "<>")
    ):
        values = noise((3, 21, 37), next(types))
        predictor = compression in ("lzw", "zlib", "zstd") and values.dtype.name[-5:] != "int64"
        path = cases.path(f"tiff/{compression}_{index}_{values.dtype}.tif")
        options = layout | {"compression": compression, "predictor": predictor, "bigtiff": index % 4 > 1}
        tifffile.imwrite(path, values, byteorder=order, **options, **PLAIN)
        cases.reads(path, values, info={"spacing": [1, 1, 1], "unit": None})

    values = noise((2, 300, 310), "u2", 9)
    for compression in ("lzw", "jpeg2000"):
        path = cases.path(f"tiff/long_{compression}.tif")
        tifffile.imwrite(path, values, compression=compression, rowsperstrip=300, **PLAIN)
        cases.reads(path, values)

    bits = noise((2, 9, 13), "u1", 1)
    tifffile.imwrite(path := cases.path("tiff/1_bit.tif"), bits.astype(bool), **PLAIN)
    cases.reads(path, bits)
    for count, dtype in ((2, "u1"), (4, "u1"), (12, "u2")):
        values = noise((2, 9, 13), dtype, count)
        tifffile.imwrite(path := cases.path(f"tiff/{count}_bits.tif"), values, bitspersample=count, **PLAIN)
        cases.reads(path, values)

    values = noise((32, 32), "u2")
    tiles = iter([values[:16, :16], None, values[16:, :16], values[16:, 16:]])
    tifffile.imwrite(path := cases.path("tiff/sparse.tif"), tiles, shape=(32, 32), dtype="u2", tile=(16, 16))
    values[:16, 16:] = 0
    cases.reads(path, values, "YX")

    tifffile.imwrite(path := cases.path("tiff/lzma.tif"), values, compression="lzma")
    cases.refused(path, "LZMA")
    tifffile.imwrite(path := cases.path("tiff/complex.tif"), values.astype("c8"))
    cases.refused(path, "64-bit samples")


def colours(cases: Cases) -> None:
    for samples, planar, compression in itertools.product((3, 4), (False, True), (None, "lzw")):
        values = noise((2, samples, 19, 23) if planar else (2, 19, 23, samples), "u1")
        path = cases.path(f"tiff/colour_{samples}_{planar}_{compression}.tif")
        options: dict[str, Any] = {"compression": compression, "predictor": True, "tile": (16, 16)}
        config = "separate" if planar else "contig"
        tifffile.imwrite(
            path, values, photometric="rgb", planarconfig=config, **(options if compression else {})
        )
        cases.reads(path, values, "ZCYX" if planar else "ZYXC", info={"color": True})
    for dtype, compression in (("u2", None), ("f4", "zlib")):
        values = noise((2, 19, 23, 3), dtype)
        path = cases.path(f"tiff/rgb_{dtype}.tif")
        tifffile.imwrite(
            path, values, photometric="rgb", compression=compression, predictor=bool(compression)
        )
        cases.reads(path, values, "ZYXC", info={"color": False})

    values = smooth(2, 40, 56)
    tifffile.imwrite(path := cases.path("tiff/jpeg.tif"), values, compression="jpeg", rowsperstrip=16)
    cases.reads(path, tifffile.imread(path), "ZYXC", tolerance=3, info={"color": True})
    Image.fromarray(values[0]).save(path := cases.path("tiff/jpeg_tables.tif"), compression="jpeg")
    cases.reads(path, tifffile.imread(path), "YXC", tolerance=3)

    values = noise((2, 9, 13), "u1")
    palette = noise((3, 256), "u2")
    tifffile.imwrite(path := cases.path("tiff/palette.tif"), values, photometric="palette", colormap=palette)
    cases.reads(path, values, warnings=("palette",))
    tifffile.imwrite(path := cases.path("tiff/white.tif"), values, photometric="miniswhite")
    cases.reads(path, values, info={"slope": -1, "intercept": 255})


def arrangements(cases: Cases) -> None:
    values = noise((2, 5, 3, 6, 7), "u2")
    for name, unit, truncate in (("hyperstack", "\\u00B5m", False), ("one_directory", "@m", True)):
        path = cases.path(f"tiff/{name}.tif")
        metadata = {"axes": "TZCYX", "unit": unit, "spacing": 3000, "zunit": "nm"}
        tifffile.imwrite(path, values, imagej=True, truncate=truncate, resolution=(2, 4), metadata=metadata)
        path.write_bytes(path.read_bytes().replace(b"unit=@m\n", b"Unit=\xb5m\r"))
        cases.reads(path, values, "TZCYX", info={"spacing": [0.5, 0.25, 3], "unit": "µm"})
    cases.path("tiff/cut.tif").write_bytes(path.read_bytes()[:-200])
    cases.refused(cases.path("tiff/cut.tif"), "truncated")
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768, "c1": 1}
    tifffile.imwrite(path := cases.path("tiff/calibrated.tif"), values[0, 0], imagej=True, metadata=metadata)
    cases.reads(path, values[0, 0], info={"intercept": -32768})

    for axes, truncate in (("CTZYX", False), ("ZCTYX", True)):
        path = cases.path(f"tiff/shaped_{axes}.tif")
        tifffile.imwrite(path, values, metadata={"axes": axes}, truncate=truncate, **GREY)
        cases.reads(path, values, axes)
    tifffile.imwrite(path := cases.path("tiff/shaped_bare.tif"), values[0], **GREY)
    cases.reads(path, values[0], "TZYX")
    for page in values[0, 0]:
        tifffile.imwrite(path := cases.path("tiff/appended.tif"), page, append=True)
    cases.reads(path, values[0, 0])

    values = noise((3, 20, 24), "u1")
    with tifffile.TiffWriter(path := cases.path("tiff/thumbnails.tif")) as writer:
        for page in values:
            writer.write(page, resolution=(100, 50), resolutionunit="centimeter", **PLAIN)
            writer.write(page[::2, ::2], subfiletype=1, **PLAIN)
    cases.reads(path, values, info={"spacing": [0.01, 0.02, 0.01], "unit": "cm"})
    with tifffile.TiffWriter(path := cases.path("tiff/two_sizes.tif")) as writer:
        writer.write(values[0, :5], **PLAIN)
        writer.write(values, **PLAIN)
    cases.reads(path, values, warnings=("2 series", "--series 0: 1 × 24×5"))
    cases.reads(path, values[0, :5], "YX", args=("--series", "0"))
    cases.refused(path, "no series 2", args=("--series", "2"), code=2)


def ome(cases: Cases) -> None:
    values = noise((2, 3, 4, 6, 7), "i2")
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
    for order in itertools.permutations("TCZ"):
        axes = "".join(order) + "YX"
        tifffile.imwrite(
            path := cases.path(f"tiff/{axes}.ome.tif"), values, metadata=sizes | {"axes": axes}, **GREY
        )
        cases.reads(path, values, axes, info={"spacing": [0.5, 0.25, 2], "unit": "µm"})

    named = {"axes": "CYX", "Channel": {"Name": ["DAPI", "µ"], "Color": [0xFFFF, -0xFFFF01]}}
    tifffile.imwrite(path := cases.path("tiff/named.ome.tif"), values[:, 0, 0], metadata=named)
    channels = [{"name": "DAPI", "color": [0, 0, 255]}, {"name": "µ", "color": [255, 0, 0]}]
    cases.reads(path, values[:, 0, 0], "CYX", info={"channel_info": channels})

    values = noise((5, 32, 48, 3), "u1")
    with tifffile.TiffWriter(path := cases.path("tiff/pyramid.ome.tif")) as writer:
        writer.write(values, subifds=1, tile=(16, 16), metadata={"axes": "ZYXS"})
        writer.write(values[:, ::2, ::2], subfiletype=1, tile=(16, 16))
        writer.write(values[0, ::4, ::4], metadata={"Name": "thumbnail"})
    cases.reads(path, values, "ZYXC", warnings=("thumbnail",), info={"color": True})
    cases.reads(path, values[0, ::4, ::4], "YXC", args=("--series", "1"))

    # Each channel is in a file of its own, with its slices from last to first.
    values = noise((2, 3, 6, 7), "u2")
    data = "".join(
        f'<TiffData FirstC="{c}" FirstZ="{z}" IFD="{2 - z}">'
        f'<UUID FileName="{"ba"[c]}.ome.tif">u{c}</UUID></TiffData>'
        for c, z in itertools.product(range(2), range(3))
    )

    def xml(inner: str, times: int = 1) -> str:
        sizes = f'SizeX="7" SizeY="6" SizeZ="3" SizeC="2" SizeT="{times}"'
        return f'<OME><Image><Pixels DimensionOrder="XYZCT" {sizes}>{inner}</Pixels></Image></OME>'

    pointer = '<OME><BinaryOnly MetadataFile="set.companion.ome"/></OME>'
    for folder, description in (("set", xml(data)), ("companion", pointer), ("partial", xml(data))):
        for name, channel in zip("ba", values, strict=True):
            path = cases.path(f"tiff/{folder}/{name}.ome.tif")
            tifffile.imwrite(path, channel[::-1], description=description, **PLAIN)
    cases.path("tiff/companion/set.companion.ome").write_text(xml(data) + "\r\n", encoding="utf-8-sig")
    for name in ("set", "set/a.ome.tif", "companion", "companion/b.ome.tif", "companion/set.companion.ome"):
        cases.reads(cases.path(f"tiff/{name}"), values, "CZYX")
    cases.path("tiff/partial/b.ome.tif").unlink()
    cases.refused(cases.path("tiff/partial/a.ome.tif"), "b.ome.tif")
    path = cases.path("tiff/stopped.ome.tif")
    tifffile.imwrite(path, values, description=xml("<TiffData/>", times=9), **PLAIN)
    cases.reads(path, values, "CZYX", warnings=("6 of 54 planes",))


def interlaced_png(values: Array) -> bytes:
    """Pillow reads Adam7 but does not write it."""

    def chunk(body: bytes) -> bytes:
        return (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)

    passes = [
        (0, 0, 8, 8),
        (4, 0, 8, 8),
        (0, 4, 4, 8),
        (2, 0, 4, 4),
        (0, 2, 2, 4),
        (1, 0, 2, 2),
        (0, 1, 1, 2),
    ]
    rows = b"".join(b"\0" + row.tobytes() for x, y, dx, dy in passes for row in values[y::dy, x::dx])
    header = b"IHDR" + values.shape[1].to_bytes(4) + values.shape[0].to_bytes(4) + bytes([8, 0, 0, 0, 1])
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(rows)) + chunk(b"IEND")


def folders(cases: Cases) -> None:
    values = noise((12, 9, 13), "u2")
    for z, page in enumerate(values):
        tifffile.imwrite(cases.path(f"slices/tiff/s{z + 1}.TIF"), page, compression="lzw" if z % 2 else None)
        Image.fromarray(page).save(cases.path(f"slices/gaps/scan2_{z + (z > 3) + 3 * (z > 8)}.png"))
        stale = "ImageJ=1.54f\nimages=12\nslices=12\n"
        tifffile.imwrite(cases.path(f"slices/stale/{z * 5:03}.tif"), page, description=stale, metadata=None)
        tifffile.imwrite(cases.path(f"slices/grid/cell_z{z % 3}_t{z // 6}_ch{z // 3 % 2}.tif"), page)
    cases.path("slices/tiff/notes.txt").write_text("not a slice")
    cases.path("slices/tiff/._s1.TIF").write_text("not a slice")
    cases.reads(cases.path("slices/tiff"), values)
    cases.reads(cases.path("slices/stale"), values)
    cases.reads(cases.path("slices/grid"), values.reshape(2, 2, 3, 9, 13), "TCZYX")
    Image.fromarray(values[0, :4]).save(cases.path("slices/gaps/overview.png"))
    cases.reads(cases.path("slices/gaps"), values, warnings=("4, 10 to 12 missing", "overview.png"))

    for index, stack in enumerate(values.reshape(2, 6, 9, 13)):
        tifffile.imwrite(cases.path(f"slices/times/t{index}.tif"), stack)
        tifffile.imwrite(cases.path(f"slices/parts/part{index}.tif"), stack)
        tifffile.imwrite(cases.path(f"slices/mixed/{index}.tif"), stack[0, index:])
    cases.reads(cases.path("slices/times"), values.reshape(2, 6, 9, 13), "TZYX")
    cases.reads(cases.path("slices/parts"), values, warnings=("joined along z",))
    cases.refused(cases.path("slices/mixed"), "1.tif", "13×8", "13×9")
    cases.refused(cases.path("slices/empty/nothing").parent, "no DICOM, TIFF or PNG")

    colours, bits = noise((2, 9, 13, 4), "u1"), noise((9, 13), "u1", 1)
    for name, page in zip("ab", colours, strict=True):
        Image.fromarray(page).save(cases.path(f"slices/rgba/{name}.png"))
    cases.reads(cases.path("slices/rgba"), colours, "ZYXC", info={"color": True})
    indexed = Image.fromarray(colours[0, ..., :3]).quantize(11)
    indexed.save(path := cases.path("slices/palette.png"), bits=4)
    cases.reads(path, np.asarray(indexed.convert("RGB")), "YXC")
    Image.fromarray(bits.astype(bool)).save(path := cases.path("slices/1_bit.png"))
    cases.reads(path, bits, "YX")
    (path := cases.path("slices/interlaced.png")).write_bytes(interlaced_png(colours[0, ..., 0]))
    cases.reads(path, np.asarray(Image.open(path)), "YX")
    cases.refused(path, "leave out --series", args=("--series", "1"), code=2)


def large(cases: Cases) -> None:
    """One slice of 48 MB in a single piece, whose value is its row."""
    values = np.repeat(np.arange(6000).astype(np.uint8), 8000).reshape(6000, 8000)
    tifffile.imwrite(cases.path("large/strip.tif"), values, compression="zlib", rowsperstrip=6000)
    Image.fromarray(values).save(cases.path("large/slice.png"), compress_level=1)
    tifffile.imwrite(
        path := cases.path("tiff/whole.tif"), values[:999, :999], compression="jpeg", rowsperstrip=999
    )
    cases.refused(path, "RAM budget", args=("--ram-budget", "8MiB"))
