//! The options of every command that opens a volume.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use scoria::{OpenOptions, VoxelType};

use crate::progress;

#[derive(clap::Args)]
pub struct ResourceArgs {
    /// The most host memory to use for voxels, such as 512MiB
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    pub ram_budget: Option<u64>,
    /// Where converted files and downloads are kept [default: $SCORIA_CACHE_DIR, or the user's cache folder]
    #[arg(long, value_name = "DIR")]
    pub cache_dir: Option<PathBuf>,
    /// The most that those may take together [default: 20GiB]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    disk_budget: Option<u64>,
    /// Read a local store or Zarr through the cache too, for the sake of a slow disk
    #[arg(long)]
    cache_local: bool,
    /// How long a server may stay silent [default: 15]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Allow asking this machine's metadata service for S3 credentials
    #[arg(long)]
    instance_credentials: bool,
}

#[derive(clap::Args)]
pub struct InputArgs {
    #[command(flatten)]
    pub resources: ResourceArgs,
    /// The values name objects, so coarser levels vote instead of averaging
    #[arg(long)]
    labels: bool,
    /// Which volume of a DICOM, TIFF or slice input with several, counted from 0 [default: the largest]
    #[arg(long, value_name = "N")]
    series: Option<u32>,
    /// How far each point reaches [default: its property `radius`, or from how closely the points lie]
    #[arg(long, help_heading = POINTS, value_name = "R")]
    point_radius: Option<f64>,
    /// Open coloured points as channels: their field, and then each property
    #[arg(long, help_heading = POINTS)]
    no_point_colors: bool,
    /// Voxels along x, y and z
    #[arg(long, help_heading = RAW, value_name = "WxHxD", value_parser = parse_triple::<u32>)]
    raw_size: Option<[u32; 3]>,
    /// The voxel type: uint8, int16, float32, ...
    #[arg(long, help_heading = RAW, value_name = "TYPE")]
    raw_type: Option<VoxelType>,
    /// The distance between voxels
    #[arg(long, help_heading = RAW, value_name = "X,Y,Z", value_parser = parse_triple::<f64>)]
    raw_spacing: Option<[f64; 3]>,
    /// Bytes before the first voxel
    #[arg(long, help_heading = RAW, value_name = "BYTES", value_parser = parse_bytes)]
    raw_offset: Option<u64>,
    /// The most significant byte of a value comes first
    #[arg(long, help_heading = RAW)]
    raw_big_endian: bool,
}

const POINTS: &str = "Point sets";
const RAW: &str = "Files without a header";

impl ResourceArgs {
    /// The options, with a progress bar.
    pub fn options(&self) -> OpenOptions {
        let mut options = OpenOptions::default();
        options.ram_budget = self.ram_budget;
        options.cache_dir = self.cache_dir.clone();
        options.disk_budget = self.disk_budget;
        options.cache_local = self.cache_local;
        options.timeout = self.timeout;
        options.instance_credentials = self.instance_credentials;
        options.progress = Some(progress::bar());
        options
    }
}

impl InputArgs {
    /// The options, with a progress bar.
    pub fn options(&self) -> OpenOptions {
        let mut options = self.resources.options();
        options.labels = self.labels;
        options.series = self.series;
        options.points.radius = self.point_radius;
        options.points.without_colors = self.no_point_colors;
        options.raw.size = self.raw_size;
        options.raw.voxel_type = self.raw_type;
        options.raw.spacing = self.raw_spacing;
        options.raw.offset = self.raw_offset.unwrap_or(0);
        options.raw.big_endian = self.raw_big_endian;
        options
    }
}

/// Reads `4096`, `64MiB`, `1.5 GB` or `2G`. A unit without `B` is binary.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_lowercase();
    let scale = match unit.as_bytes() {
        [] | [b'b'] => Some(1.0),
        [prefix, rest @ ..] => {
            b"kmgt".iter().position(|known| known == prefix).and_then(|power| match rest {
                b"" | b"i" | b"ib" => Some(1024f64.powi(power as i32 + 1)),
                b"b" => Some(1000f64.powi(power as i32 + 1)),
                _ => None,
            })
        }
    };
    let bytes = number.trim().parse::<f64>().ok().zip(scale).map(|(number, scale)| (number * scale).round());
    bytes
        .filter(|bytes| (0.0..u64::MAX as f64).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "expected a size such as 4096, 64MiB or 1.5GB".into())
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or_else(|| "expected a number of seconds above 0".into())
}

fn parse_triple<T: FromStr>(text: &str) -> Result<[T; 3], String> {
    let values: Option<Vec<T>> =
        text.split([',', 'x', 'X', '×']).map(|value| value.trim().parse().ok()).collect();
    values
        .and_then(|values| values.try_into().ok())
        .ok_or_else(|| "expected three numbers, for x, y and z".into())
}

#[cfg(test)]
mod tests {
    use super::parse_bytes;

    #[test]
    fn sizes_have_binary_and_decimal_units() {
        let sizes = ["4096", "7B", "64MiB", "1.5 gb", "2G", "1kB"].map(|text| parse_bytes(text).unwrap());
        assert_eq!(sizes, [4096, 7, 64 << 20, 1_500_000_000, 2 << 30, 1000]);
        for wrong in ["", "MiB", "-1", "12 parsecs", "1e99", "nan", "1,5GB", "99999999999TiB"] {
            assert!(parse_bytes(wrong).is_err(), "{wrong}");
        }
    }
}
