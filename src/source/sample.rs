//! The arithmetic of each voxel type, so that a loop is written once and compiled for all.

use std::str::FromStr;

use bytemuck::Pod;

/// One stored value.
pub(super) trait Sample: Pod + PartialOrd + FromStr {
    const LOWEST: Self;
    const HIGHEST: Self;
    const IS_INTEGER: bool;

    fn to_f64(self) -> f64;

    /// The mean without NaN. Integers round to the nearest, halves upwards.
    fn mean(values: [Self; 8]) -> Self;
}

macro_rules! integers {
    ($($type:ty => $sum:ty),*) => {$(
        impl Sample for $type {
            const LOWEST: Self = Self::MIN;
            const HIGHEST: Self = Self::MAX;
            const IS_INTEGER: bool = true;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn mean([a, b, c, d, e, f, g, h]: [Self; 8]) -> Self {
                let pair = |a, b| <$sum>::from(a) + <$sum>::from(b);
                ((pair(a, b) + pair(c, d) + pair(e, f) + pair(g, h) + 4) >> 3) as Self
            }
        }
    )*};
}

macro_rules! floats {
    ($($type:ty => $narrow:expr),*) => {$(
        impl Sample for $type {
            const LOWEST: Self = Self::NEG_INFINITY;
            const HIGHEST: Self = Self::INFINITY;
            const IS_INTEGER: bool = false;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn mean(values: [Self; 8]) -> Self {
                $narrow(float_mean(values.map(f64::from)))
            }
        }
    )*};
}

integers!(u8 => u16, i8 => i16, u16 => u32, i16 => i32, u32 => u64, i32 => i64, u64 => u128, i64 => i128);
floats!(half::f16 => half::f16::from_f64, f32 => |mean| mean as f32, f64 => |mean| mean);

#[inline(always)]
fn float_mean(values: [f64; 8]) -> f64 {
    // Dividing first cannot overflow, and adding in pairs keeps equal values exact.
    let [a, b, c, d, e, f, g, h] = values.map(|value| value / 8.0);
    let mean = ((a + b) + (c + d)) + ((e + f) + (g + h));
    if !mean.is_nan() {
        return mean;
    }
    let numbers = || values.iter().filter(|value| !value.is_nan());
    numbers().map(|value| value / 8.0).sum::<f64>() / numbers().count() as f64 * 8.0
}

/// Evaluates `$body` with `$T` standing for the Rust type of a `VoxelType`.
macro_rules! with_sample {
    ($voxel_type:expr, $T:ident => $body:expr) => {
        with_sample!(@match $voxel_type, $T, $body,
            U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64,
            F16 half::f16, F32 f32, F64 f64)
    };
    (@match $voxel_type:expr, $T:ident, $body:expr, $($variant:ident $type:ty),*) => {
        match $voxel_type {$(
            $crate::volume::VoxelType::$variant => {
                type $T = $type;
                $body
            }
        )*}
    };
}

pub(super) use with_sample;
