//! The DICOM attributes that describe a volume (PS3.6).

/// The group, then the element.
pub(super) type Tag = u32;

/// Defines tags, and a list of them all.
macro_rules! tags {
    ($list:ident: $($name:ident = $tag:literal,)*) => {
        $(pub(super) const $name: Tag = $tag;)*
        pub(super) const $list: &[Tag] = &[$($name),*];
    };
}

/// Pixels as integers, as `float32` and as `float64`.
pub(super) const PIXELS: [Tag; 3] = [0x7fe0_0010, 0x7fe0_0008, 0x7fe0_0009];

tags! { TEXTS:
    TRANSFER_SYNTAX = 0x0002_0010,
    IMAGE_TYPE = 0x0008_0008,
    INSTANCE_UID = 0x0008_0018,
    MODALITY = 0x0008_0060,
    SERIES_DESCRIPTION = 0x0008_103e,
    SLICE_THICKNESS = 0x0018_0050,
    ECHO_NUMBER = 0x0018_0086,
    SPACING_BETWEEN_SLICES = 0x0018_0088,
    TRIGGER_TIME = 0x0018_1060,
    IMAGER_PIXEL_SPACING = 0x0018_1164,
    STUDY_UID = 0x0020_000d,
    SERIES_UID = 0x0020_000e,
    SERIES_NUMBER = 0x0020_0011,
    ACQUISITION_NUMBER = 0x0020_0012,
    INSTANCE_NUMBER = 0x0020_0013,
    POSITION = 0x0020_0032,
    ORIENTATION = 0x0020_0037,
    TEMPORAL_IDENTIFIER = 0x0020_0100,
    PHOTOMETRIC = 0x0028_0004,
    FRAMES = 0x0028_0008,
    PIXEL_SPACING = 0x0028_0030,
    INTERCEPT = 0x0028_1052,
    SLOPE = 0x0028_1053,
    FRAME_OFFSETS = 0x3004_000c,
    DOSE_SCALING = 0x3004_000e,
}

tags! { INTEGERS:
    TEMPORAL_INDEX = 0x0020_9128,
    SAMPLES = 0x0028_0002,
    PLANAR = 0x0028_0006,
    ROWS = 0x0028_0010,
    COLUMNS = 0x0028_0011,
    BITS_ALLOCATED = 0x0028_0100,
    BITS_STORED = 0x0028_0101,
    HIGH_BIT = 0x0028_0102,
    SIGNED = 0x0028_0103,
}

// The sequences whose items describe the image itself, and not an icon or another image.
tags! { GROUPS:
    FRAME_CONTENT = 0x0020_9111,
    PLANE_POSITION = 0x0020_9113,
    PLANE_ORIENTATION = 0x0020_9116,
    PIXEL_MEASURES = 0x0028_9110,
    VALUE_TRANSFORMATION = 0x0028_9145,
    DETECTORS = 0x0054_0022,
    SHARED_GROUPS = 0x5200_9229,
    PER_FRAME_GROUPS = 0x5200_9230,
}
