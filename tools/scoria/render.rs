//! `scoria render`

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Instant;

use scoria::TextureReport;
use serde_json::json;

use crate::capture::Captures;
use crate::engine_args::{DrawArgs, milliseconds, report};
use crate::outcome::{Failure, Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// The PNG file to write
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// Print a report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    draw: DrawArgs,
}

pub fn run(args: &Args, started: Instant) -> Outcome {
    let name = args.output.display();
    // This also keeps a slip of the hand from writing over a scan.
    if !args.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
        return Err(Failure::usage(format!(
            "{name}: the picture is a PNG; give it a name that ends in .png"
        )));
    }
    let (engine, scene) = args.draw.start()?;
    // Every frame after the first is the same.
    let mut captures = Captures::new(&engine, args.draw.capture_frame.map(|frame| frame.min(1)))?;
    let mut view = engine.view(&scene)?;
    let (frame, damage, pixels) = captures.frame(|| {
        let (rendered, frame) = (view.render(), view.report());
        match (rendered, frame) {
            (Err(damage), Ok(frame)) if frame.complete && frame.missing_bricks > 0 => {
                Ok((frame, Some(damage), view.pixels()?))
            }
            (rendered, _) => Ok((rendered?, None, view.pixels()?)),
        }
    })?;
    let mut report = report(&engine, &engine.statistics(), &frame, milliseconds(started));
    if !scene.surfaces.is_empty() {
        let TextureReport { misses, insertions, capacity, .. } = frame.textures;
        report["textures"] = json!({ "misses": misses, "insertions": insertions, "capacity": capacity });
    }
    write_png(&args.output, scene.size, pixels)
        .map_err(|cause| Failure::new(format!("{name}: cannot write the picture: {cause}")))?;
    damage.map_or(Ok(()), Err)?;
    if captures.is_pending() {
        view.restart();
        captures.frame(|| view.render())?;
    }
    if args.json { print(report) } else { Ok(()) }
}

/// Writes RGB, or RGBA with straight alpha if anything shows through.
pub fn write_png(path: &Path, [width, height]: [u32; 2], premultiplied: &[u8]) -> Result<(), Box<dyn Error>> {
    let pixels = premultiplied.as_chunks::<4>().0;
    let straight = |&[red, green, blue, alpha]: &[u8; 4]| {
        let part = |part: u8| (f32::from(part) * 255.0 / f32::from(alpha.max(1))).round() as u8;
        [part(red), part(green), part(blue), alpha]
    };
    let (color, bytes): (_, Vec<u8>) = match pixels.iter().all(|pixel| pixel[3] == 255) {
        true => (
            png::ColorType::Rgb,
            pixels.iter().flat_map(|&[red, green, blue, _]| [red, green, blue]).collect(),
        ),
        false => (png::ColorType::Rgba, pixels.iter().flat_map(straight).collect()),
    };
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(color);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&bytes)?;
    writer.finish()?;
    Ok(std::fs::write(path, file)?)
}
