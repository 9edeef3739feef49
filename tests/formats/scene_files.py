"""Volumes whose pictures are checked."""

import nibabel
import nrrd
import numpy as np
import SimpleITK

import dicom_files
from cases import Cases


def write(cases: Cases) -> None:
    oblique(cases)
    awkward(cases)


def oblique(cases: Cases) -> None:
    """A left-handed grid with a ball at the patient's right and above, and a smaller one opposite."""
    turn, _ = np.linalg.qr(np.array([[3.0, 1, 0.5], [-1, 3, 1], [0.3, -1, 3]]))
    turn[:, 2] *= -np.sign(np.linalg.det(turn))
    spacing, size = np.array([1.0, 1.25, 1.5]), np.array([40, 32, 28])
    axes = turn * spacing
    origin = -axes @ (size - 1) / 2
    world = np.moveaxis(np.indices(size.tolist()), 0, -1) @ axes.T + origin
    balls = [
        radius - np.linalg.norm(world - centre, axis=-1)
        for centre, radius in (([8, 0, 6], 7), ([-9, 0, -7], 4))
    ]
    values = (np.clip(np.maximum(*balls) + 1, 0, 2) * 500).astype("i2")
    lps = np.array([-1, -1, 1])

    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = axes, origin
    nibabel.save(nibabel.Nifti1Image(values, affine), cases.path("oblique/ball.nii"))
    header = {
        "space": "left-posterior-superior",
        "space directions": axes.T * lps,
        "space origin": origin * lps,
    }
    nrrd.write(str(cases.path("oblique/ball.nrrd")), values, header)
    SimpleITK.WriteImage(
        SimpleITK.ReadImage(str(cases.path("oblique/ball.nii"))), str(cases.path("oblique/ball.mha"))
    )
    info = {"axes": axes.T.tolist(), "origin": origin.tolist(), "anatomical": True}
    for ending in ("nii", "nrrd", "mha"):
        cases.reads(cases.path(f"oblique/ball.{ending}"), values, "XYZ", info=info)

    for z, section in enumerate(values.T):
        attributes = {
            "ImagePositionPatient": [f"{value:.8f}" for value in (origin + z * axes[:, 2]) * lps],
            "ImageOrientationPatient": [f"{value:.8f}" for value in (turn.T[:2] * lps).flat],
            "PixelSpacing": [spacing[1], spacing[0]],
        }
        dicom_files.save(dicom_files.image(section[None], attributes), cases.path(f"oblique/ball/{z}.dcm"))
    # Slices are sorted along their normal, which here is from last to first.
    info |= {"axes": (axes * [1, 1, -1]).T.tolist(), "origin": (origin + axes[:, 2] * (size[2] - 1)).tolist()}
    cases.reads(cases.path("oblique/ball"), values[..., ::-1], "XYZ", info=info)


def awkward(cases: Cases) -> None:
    """A ball among values that a default transfer function could trip over."""
    radius = np.linalg.norm(np.moveaxis(np.indices((32, 32, 32)), 0, -1) - 15.5, axis=-1)
    ball = np.clip(11 - radius, 0, 3).astype("f4")
    spoilt = ball.copy()
    spoilt[16, 16, 16], spoilt[:, :, 0] = np.inf, -np.inf
    for name, values in {
        "ball_plain": ball,
        "ball_nan": np.where(ball > 0, ball, np.nan),
        "ball_mask": np.where(ball > 0, 1, np.nan),
        "ball_infinite": spoilt,
        "ball_negative": ball - 5000,
        "ball_below_zero": -ball,
        "ball_tiny": ball * 1e-20,
        "ball_huge": ball * 1e30,
        "box_zero": ball * 0,
        "box_constant": ball * 0 - 7,
        "nothing": ball * np.nan,
    }.items():
        nrrd.write(str(cases.path(f"awkward/{name}.nrrd")), values.astype("f4"))
    dicom_files.save(
        dicom_files.image((255 - ball * 80).astype("u1"), {"PhotometricInterpretation": "MONOCHROME1"}),
        cases.path("awkward/ball_inverted.dcm"),
    )
