"""DICOM files from pydicom, with pixels from its encoder and from imagecodecs."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from pydicom import Dataset, FileMetaDataset, dcmwrite, uid
from pydicom.encaps import encapsulate
from pydicom.pixels import convert_color_space

from cases import RANDOM, Array, Cases, noise, smooth


def item(attributes: dict[str, Any]) -> Dataset:
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def image(frames: Array, attributes: dict[str, Any] | None = None) -> Dataset:
    """`frames` has the axes ZYX or ZYXC."""
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.CTImageStorage, f"1.2.{RANDOM.integers(1 << 60)}"
    dataset.SeriesInstanceUID, dataset.SeriesNumber = "1.2.3", 1
    dataset.NumberOfFrames, dataset.Rows, dataset.Columns = frames.shape[:3]
    dataset.SamplesPerPixel = 3 if frames.ndim == 4 else 1
    dataset.PhotometricInterpretation = "RGB" if frames.ndim == 4 else "MONOCHROME2"
    dataset.PlanarConfiguration = 0
    dataset.BitsAllocated = dataset.BitsStored = frames.itemsize * 8
    dataset.PixelRepresentation = int(frames.dtype.kind == "i")
    dataset.HighBit = (attributes or {}).get("BitsStored", dataset.BitsStored) - 1
    dataset.add_new("PixelData", "OB" if frames.itemsize == 1 else "OW", frames.tobytes())
    # An icon, whose size must not be taken for the image's.
    dataset.IconImageSequence = [item({"Rows": 2, "Columns": 2, "ReferencedImageSequence": [Dataset()]})]
    dataset["IconImageSequence"].is_undefined_length = True
    dataset.update(attributes or {})
    return dataset


def save(dataset: Dataset, path: Path, syntax: uid.UID | None = None) -> Path:
    dataset.file_meta.TransferSyntaxUID = syntax or dataset.file_meta.TransferSyntaxUID
    dcmwrite(path, dataset, enforce_file_format=True)
    return path


def axial(position: Iterable[float]) -> dict[str, Any]:
    return {
        "ImagePositionPatient": [f"{value:.6f}" for value in position],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [0.5, 0.25],
    }


def series(cases: Cases, name: str, slices: Array, attributes: Callable[[int], dict[str, Any]]) -> Path:
    """Names and instance numbers are in another order than the slices."""
    for z, number in enumerate(RANDOM.permutation(len(slices))):
        dataset = image(slices[z : z + 1], {"InstanceNumber": int(number)} | attributes(z))
        path = save(dataset, cases.path(f"dicom/{name}{number}"))
    return path.parent


def write(cases: Cases) -> None:
    for part in (syntaxes, meanings, folders):
        part(cases)


def syntaxes(cases: Cases) -> None:
    values = noise((3, 17, 19), "i2")
    for name, syntax, order in (
        ("implicit", uid.ImplicitVRLittleEndian, "<"),
        ("deflated", uid.DeflatedExplicitVRLittleEndian, "<"),
        ("big_endian", uid.ExplicitVRBigEndian, ">"),
    ):
        cases.reads(save(image(values.astype(f"{order}i2")), cases.path(f"dicom/{name}.dcm"), syntax), values)
    bare = image(values)
    del bare.file_meta
    dcmwrite(path := cases.path("dicom/no_preamble"), bare, implicit_vr=True, little_endian=True)
    cases.reads(path, values)

    colours = noise((2, 17, 19, 3), "u1")
    for name, frames, axes in (("grey", values, "ZYX"), ("colour", colours, "ZYXC")):
        dataset = image(frames)
        dataset.compress(uid.RLELossless, encoding_plugin="pydicom", generate_instance_uid=False)
        cases.reads(save(dataset, cases.path(f"dicom/rle_{name}.dcm")), frames, axes)

    def packed(name: str, dataset: Dataset, syntax: uid.UID, streams: Iterable[bytes | bytearray]) -> Path:
        fragments = encapsulate([bytes(stream) for stream in streams], fragments_per_frame=2, has_bot=False)
        dataset.add_new("PixelData", "OB", fragments)
        return save(dataset, cases.path(f"dicom/{name}.dcm"), syntax)

    for dtype, bits in (("u1", 8), ("i2", 12), ("u2", 16), ("i2", 16)):
        values = noise((2, 17, 19), dtype, bits)
        words = values.view(f"u{values.itemsize}") & ((1 << bits) - 1)
        lossless = [
            imagecodecs.jpeg8_encode(frame, lossless=True, predictor=predictor, bitspersample=bits)
            for frame, predictor in zip(words, (1, 6), strict=True)
        ]
        wavelets = [
            imagecodecs.jpeg2k_encode(frame, codecformat="j2k", bitspersample=bits) for frame in values
        ]
        for name, syntax, streams in (
            ("lossless", uid.JPEGLossless, lossless),
            ("ls", uid.JPEGLSLossless, [imagecodecs.jpegls_encode(frame) for frame in words]),
            ("2000", uid.JPEG2000Lossless, wavelets),
        ):
            dataset = image(values, {"BitsStored": bits})
            cases.reads(packed(f"jpeg_{name}_{dtype}_{bits}", dataset, syntax, streams), values)

    dataset = image(colours, {"PhotometricInterpretation": "YBR_RCT"})
    streams = [imagecodecs.jpeg2k_encode(frame, codecformat="j2k") for frame in colours]
    cases.reads(packed("jpeg_2000_colour", dataset, uid.JPEG2000Lossless, streams), colours, "ZYXC")
    cases.refused(packed("video", dataset, uid.MPEG2MPML, streams), "transfer syntax 1.2.840.10008.1.2.4.100")
    colours = smooth(2, 24, 32)
    dataset = image(colours, {"PhotometricInterpretation": "YBR_FULL_422"})
    streams = [imagecodecs.jpeg8_encode(frame, level=95) for frame in colours]
    decoded = np.stack([imagecodecs.jpeg8_decode(stream) for stream in streams])
    cases.reads(packed("baseline", dataset, uid.JPEGBaseline8Bit, streams), decoded, "ZYXC", tolerance=3)

    planes = convert_color_space(colours, "RGB", "YBR_FULL").transpose(0, 3, 1, 2).tobytes()
    dataset = image(
        colours, {"PhotometricInterpretation": "YBR_FULL", "PlanarConfiguration": 1, "PixelData": planes}
    )
    cases.reads(
        save(dataset, cases.path("dicom/planar.dcm")), colours, "ZYXC", tolerance=2, info={"color": True}
    )

    large = image(np.repeat(np.arange(6000).astype(np.uint8), 8000).reshape(1, 6000, 8000))
    save(large, cases.path("large/deflated.dcm"), uid.DeflatedExplicitVRLittleEndian)


def meanings(cases: Cases) -> None:
    values = noise((2, 5, 6), "i2", 12)
    dirty = (values.view("u2") & 0xFFF | 0x5000).view("i2")
    cases.reads(save(image(dirty, {"BitsStored": 12}), cases.path("dicom/spare_bits.dcm")), values)
    cases.reads(
        save(image(values << 4, {"BitsStored": 12, "HighBit": 15}), cases.path("dicom/high.dcm")), values
    )
    values = noise((2, 5, 6), "u2", 10)
    dataset = image(values, {"BitsStored": 10, "PhotometricInterpretation": "MONOCHROME1"})
    cases.reads(save(dataset, cases.path("dicom/white.dcm")), values, info={"slope": -1, "intercept": 1023})
    doses = axial([0, 0, 5]) | {"GridFrameOffsetVector": [0, -3], "DoseGridScaling": 0.5}
    path = save(image(values, doses), cases.path("dicom/dose.dcm"))
    cases.reads(path, values[::-1], info={"slope": 0.5, "origin": [0, 0, 2], "spacing": [0.25, 0.5, 3]})

    values = noise((2, 3, 5, 6), "u2")
    places = [(1, 2), (0, 0), (1, 0), (0, 2), (0, 1), (1, 1)]
    shared = {
        "PixelMeasuresSequence": [item({"PixelSpacing": [2, 3]})],
        "PlaneOrientationSequence": [item({"ImageOrientationPatient": [0, 1, 0, 0, 0, -1]})],
        "PixelValueTransformationSequence": [item({"RescaleSlope": 2, "RescaleIntercept": -7})],
    }
    own = [
        {
            "PlanePositionSequence": [item({"ImagePositionPatient": [10 - 4 * z, 20, 30]})],
            "FrameContentSequence": [item({"TemporalPositionIndex": time + 1})],
        }
        for time, z in places
    ]
    groups = {
        "SharedFunctionalGroupsSequence": [item(shared)],
        "PerFrameFunctionalGroupsSequence": [*map(item, own)],
    }
    info = {
        "axes": [[0, -3, 0], [0, 0, -2], [4, 0, 0]],
        "origin": [-10, -20, 30],
        "slope": 2,
        "intercept": -7,
    }
    for syntax in (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian):
        dataset = image(np.stack([values[place] for place in places]), groups)
        cases.reads(
            save(dataset, cases.path(f"dicom/enhanced_{syntax}.dcm"), syntax), values, "TZYX", info=info
        )


def folders(cases: Cases) -> None:
    values = noise((6, 5, 7), "i2")
    folder = series(
        cases, "ct/study/IM", values, lambda z: axial([1, 2, 2 * z]) | {"RescaleIntercept": -1024}
    )
    (folder / "README.txt").write_text("not an image")
    (folder / "preview.png").write_text("not an image")
    (folder / "empty").touch()
    report = image(values)
    del report.PixelData, report.BitsAllocated
    save(report, folder / "report.dcm")
    save(report, folder.parent / "DICOMDIR")
    axes = [[-0.25, 0, 0], [0, -0.5, 0], [0, 0, 2]]
    info = {"axes": axes, "origin": [-1, -2, 0], "unit": "mm", "anatomical": True, "intercept": -1024}
    for path in (folder, folder.parent, folder.parent / "DICOMDIR"):
        cases.reads(path, values, info=info)

    folder = series(cases, "uneven/", values, lambda z: axial([0, 0, z + (z > 2)]))
    cases.reads(folder, values, warnings=("uneven", "1 × 2.000 mm"), info={"spacing": [0.25, 0.5, 1.2]})
    folder = series(cases, "tilted/", values, lambda z: axial([0, z, z]))
    cases.reads(folder, values, warnings=("gantry tilt of 45.0",), info={"axes": [*axes[:2], [0, -1, 1]]})
    folder = series(cases, "pet/", values, lambda z: axial([0, 0, z]) | {"RescaleSlope": z + 0.5})
    physical = (values * (np.arange(6) + 0.5)[:, None, None]).astype("f4")
    cases.reads(folder, physical, warnings=("rescale",), info={"slope": 1})
    folder = series(cases, "cine/", values, lambda z: axial([0, 0, z % 3]) | {"TriggerTime": z // 3 * 40.5})
    cases.reads(folder, values.reshape(2, 3, 5, 7), "TZYX")
    cases.refused(
        series(cases, "ragged/", values, lambda z: axial([0, 0, z % 4])), "have 2 images and some 1"
    )
    folder = series(cases, "unplaced/", values, lambda z: {"InstanceNumber": z + 8})
    (folder / "copy").write_bytes((folder / "0").read_bytes())
    cases.reads(folder, values, warnings=("instance numbers", "copies"), info={"anatomical": False})

    second = {"SeriesInstanceUID": "1.2.4", "SeriesNumber": 2, "SpecificCharacterSet": "ISO_IR 100"}
    series(cases, "two/a", values, lambda z: axial([0, 0, z]) | second | {"SeriesDescription": "Schädel"})
    folder = series(cases, "two/b", values[:2] // 2, lambda z: axial([0, 0, z]))
    cases.reads(folder, values, warnings=("2 series", "Schädel", "--series 0: 2 × 7×5"))
    cases.reads(folder, values[:2] // 2, args=("--series", "0"))

    folder = series(cases, "cut/", values, lambda z: axial([0, 0, z]))
    (folder / "3").write_bytes((folder / "3").read_bytes()[:-9])
    cases.refused(folder, "3: ", "truncated")
