"""MRC files from mrcfile and MetaImage files from ITK, and the variants that other programs write."""

import struct
import zlib
from pathlib import Path

import mrcfile
import numpy as np
import SimpleITK

from cases import Array, Cases, noise


def write(cases: Cases) -> None:
    mrc(cases)
    metaimage(cases)


def mrc(cases: Cases) -> None:
    def save(name: str, values: Array, patches: dict[int, bytes] | None = None) -> Path:
        with mrcfile.new(path := cases.path(f"mrc/{name}"), values) as file:
            file.voxel_size = (1, 2, 3)
            file.set_extended_header(np.full(52, 9, "u1"))
        content = bytearray(path.read_bytes())
        for offset, patch in (patches or {}).items():
            content[offset : offset + len(patch)] = patch
        path.write_bytes(content)
        return path

    for index, dtype in enumerate(("i1", "<i2", ">i2", "<f4", ">f4", "<u2", "<f2", ">f2")):
        values = noise((4, 5, 6), dtype.lstrip("<>")).astype(dtype)
        cases.reads(
            save(f"type_{index}.mrc", values), values, info={"spacing": [1, 2, 3], "unit": "angstrom"}
        )
    values = noise((2, 4, 5, 6), "f4")
    cases.reads(save("volumes.mrcs", values), values, "TZYX")
    cases.reads(save("complex.mrc", values[0].view("c8")), values[0].reshape(4, 5, 3, 2), "ZYXC")
    for ending, compression in (("gz", "gzip"), ("bz2", "bzip2")):
        mrcfile.new(
            path := cases.path(f"mrc/packed.map.{ending}"), values[0], compression=compression
        ).close()
        cases.reads(path, values[0], info={"spacing": [1, 1, 1], "unit": None})
    order = {64: struct.pack("<3i", 3, 1, 2), 16: struct.pack("<3i", 1, 10, 100)}
    info = {"axes": [[0, 0, 3], [1, 0, 0], [0, 2, 0]], "origin": [10, 200, 3]}
    cases.reads(save("order.map", values[0], order), values[0], info=info)
    cases.reads(save("old.rec", values[0].astype(">f4"), {208: bytes(8)}), values[0])
    cases.refused(save("mode.mrc", values[0], {12: b"\x09"}), "mode 9")
    cases.refused(save("short.mrc", values[0], {8: b"\x05"}), "truncated")

    signed = noise((4, 5, 6), "i1")
    unsigned = signed.view("u1")
    cases.reads(save("imod.rec", signed, {152: b"IMOD\0\0\0\0"}), unsigned)
    cases.reads(save("imod_signed.rec", signed, {152: b"IMOD\1\0\0\0"}), signed)
    cases.reads(save("range.mrc", signed, {76: struct.pack("<2f", 0, 255)}), unsigned)
    cases.reads(save("rgb.mrc", signed, {0: b"\2", 12: b"\x10"}), unsigned.reshape(4, 5, 2, 3), "ZYXC")
    nibbles = np.stack([unsigned & 15, unsigned >> 4], axis=-1).reshape(4, 5, 12)[..., :11]
    cases.reads(save("nibbles.mrc", signed, {0: b"\x0b", 12: b"\x65"}), nibbles)


def metaimage(cases: Cases) -> None:
    info = {"axes": [[0, -1, 0], [0, 0, 2], [-3, 0, 0]], "origin": [-4, -5, 6], "anatomical": True}
    for index, dtype in enumerate(("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")):
        values = noise((4, 5, 6), dtype)
        image = SimpleITK.GetImageFromArray(values)
        image.SetSpacing((1, 2, 3))
        image.SetOrigin((4, 5, 6))
        image.SetDirection((0, 0, 1, 1, 0, 0, 0, 1, 0))
        path = cases.path(f"metaimage/{dtype}.{'mha' if index % 2 else 'mhd'}")
        SimpleITK.WriteImage(image, str(path), useCompression=index % 4 > 1)
        cases.reads(path, values, info=info)
    values = noise((2, 4, 5, 6), "i2")
    for name, is_vector, axes in (("vector", True, "ZYXC"), ("time", False, "TZYX")):
        path = cases.path(f"metaimage/{name}.mha")
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(values, isVector=is_vector), str(path))
        cases.reads(path, values, axes)

    stream = zlib.compress(values.tobytes())
    fields = "NDims = 3\nDimSize = 6 5 8\nElementType = MET_SHORT\nCompressedData = True\n"
    fields += f"CompressedDataSize = {len(stream) // 2}\nElementDataFile = LOCAL\n"
    (path := cases.path("metaimage/understated.mha")).write_bytes(fields.encode() + stream)
    kept = zlib.decompressobj().decompress(stream[: len(stream) // 2]).ljust(values.nbytes, b"\0")
    cases.reads(path, np.frombuffer(kept, "i2").reshape(8, 5, 6), warnings=("CompressedDataSize",))

    values = values[0]
    for z, section in enumerate(values):
        cases.path(f"metaimage/slice {z + 1:02}.bin").write_bytes(b"junk!" + section.astype(">i2").tobytes())
    start = (
        "NDims = 3\nDimSize = 6 5 4\nElementType = MET_SHORT\nElementSpacing = 1 2 3\nDistanceUnits = µm\n"
    )
    detached = start + "ElementByteOrderMSB = True\nHeaderSize = {}\nElementDataFile = {}\n"
    listed = detached.format(5, "LIST 2D\n" + "\n".join(f"slice {z + 1:02}.bin" for z in range(4)))
    text = start + "BinaryData = False\nElementDataFile = LOCAL\n" + " ".join(map(str, values.flat))
    for name, header in {
        "list": listed.encode(),
        "pattern": detached.format(-1, "slice %02d.bin 1 4 1").encode(),
        "text": text.encode(),
        "bom_crlf": listed.replace("\n", "\r\n").encode("utf-8-sig"),
        "lower_case": listed.lower().encode(),
        "latin_1": listed.encode("latin-1"),
    }.items():
        (path := cases.path(f"metaimage/{name}.mhd")).write_bytes(header)
        cases.reads(path, values, info={"spacing": [1, 2, 3], "unit": "µm", "anatomical": False})
    for name, header, phrase in (
        ("utf_16", listed.encode("utf-16"), "UTF-16"),
        ("few", detached.format(5, "LIST\nslice 01.bin").encode(), "names 1 files"),
        ("absent", detached.format(5, "gone.raw").encode(), "gone.raw"),
        ("comma", listed.replace("1 2 3", "1,5 2 3").encode(), "ElementSpacing"),
    ):
        (path := cases.path(f"metaimage/{name}.mhd")).write_bytes(header)
        cases.refused(path, phrase)
