//! Traces: the cameras and accesses of a run, as a file with one line of JSON for each picture.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::FastMap;
use super::access::Access;
use super::feed::Feed;
use super::policy::Moment;
use super::sight::{Grid, Sight};
use super::watch::Watch;
use crate::error::{Error, Result};
use crate::source::Volume;
use crate::volume::{BrickId, Level};

const VERSION: u32 = 1;
const OPENING: &str = r#"{"scoria_trace":"#;
/// No picture takes more, so a longer line is damage.
const LONGEST_LINE: u64 = 1 << 28;

#[derive(Serialize, Deserialize)]
struct Line {
    scoria_trace: u32,
    /// The voxels along x, y and z, and the stacks.
    volume: [u32; 4],
    view: u64,
    sights: Vec<Sight>,
    /// Stack, level, x, y and z; and the brick that a ray came from, counted from 1, or 0.
    bricks: Vec<[u32; 6]>,
}

pub(super) fn shape(grid: &Grid) -> [u32; 4] {
    grid.pyramid.level(Level(0)).size.extend(grid.stacks).into()
}

/// Appends each picture to a file, once the next begins or its view is closed.
pub(crate) struct Recorder {
    path: PathBuf,
    /// After a failure, nothing more is written.
    file: Result<File>,
}

impl Recorder {
    /// Makes the file, or goes on with a trace that is there.
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |cause| Error::io(path, &cause);
        let file = File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        let (mut start, length) = (Vec::new(), file.metadata().map_err(failed)?.len());
        (&file).take(length.min(OPENING.len() as u64)).read_to_end(&mut start).map_err(failed)?;
        match start.is_empty() || start == OPENING.as_bytes() {
            true => Ok(Self { path: path.into(), file: Ok(file) }),
            false => Err(Error::data(
                path,
                "this is not a trace, so nothing is recorded into it; choose another name",
            )),
        }
    }

    pub(super) fn write(&mut self, watch: &Watch) {
        let Ok(file) = &mut self.file else { return };
        if !watch.is_recorded || watch.moment == Moment::Begun {
            return;
        }
        let brick = |&Access { brick: BrickId { stack, level, at }, from }: &Access| {
            let from = from.and_then(|from| watch.used.place(from)).map_or(0, |place| place as u32 + 1);
            [stack, level.0, at.x, at.y, at.z, from]
        };
        let line = Line {
            scoria_trace: VERSION,
            volume: shape(&watch.grid),
            view: watch.client.0,
            sights: watch.frusta.iter().map(|frustum| frustum.sight.clone()).collect(),
            bricks: watch.used.accesses.iter().map(brick).collect(),
        };
        // One write for a line, so that engines can share a file.
        let text = serde_json::to_string(&line).map_err(std::io::Error::from);
        if let Err(cause) = text.and_then(|text| file.write_all((text + "\n").as_bytes())) {
            tracing::warn!("{}: the trace ends here: {cause}", self.path.display());
            self.file = Err(Error::io(&self.path, &cause));
        }
    }

    /// Says whether all was written.
    pub fn finish(self) -> Result<()> {
        self.file.map(drop)
    }
}

pub(super) struct Picture {
    pub view: u64,
    pub sights: Vec<Sight>,
    /// In the order in which rays get to them, each with the place of the one that a ray came from.
    pub bricks: Vec<(BrickId, Option<usize>)>,
}

/// The pictures that a run has drawn of a volume, to [`replay`](Self::replay) without a GPU.
///
/// [`Engine::record`](crate::Engine::record) writes the file.
pub struct Trace {
    pub(super) feed: Arc<Feed>,
    pub(super) pictures: Vec<Picture>,
}

impl Trace {
    /// Reads those pictures of a file that show a volume of this shape. Policies take the ranges and
    /// entropy of bricks from `volume`; none of its voxels is read.
    pub fn load(path: impl AsRef<Path>, volume: &Volume) -> Result<Self> {
        let (path, grid) = (path.as_ref(), Grid::new(&**volume.source()));
        let failed = |cause| Error::io(path, &cause);
        let (mut file, mut pictures) = (BufReader::new(File::open(path).map_err(failed)?), Vec::new());
        for number in 1.. {
            let mut text = Vec::new();
            if (&mut file).take(LONGEST_LINE).read_until(b'\n', &mut text).map_err(failed)? == 0 {
                break;
            }
            let line =
                parse(&text, &grid).map_err(|problem| Error::data(path, format!("line {number} {problem}")));
            pictures.extend(line?);
        }
        if pictures.is_empty() {
            let problem = format!("it has no picture of a volume shaped like {}", volume.name());
            return Err(Error::data(
                path,
                format!("{problem}; replay it with the one that it was recorded from"),
            ));
        }
        Ok(Self { feed: Arc::new(Feed::new(volume)), pictures })
    }

    /// The bytes of RAM that would hold every brick of every picture.
    pub fn bytes(&self) -> u64 {
        let bricks = self.pictures.iter().flat_map(|picture| &picture.bricks);
        bricks.map(|&(brick, _)| (brick, ())).collect::<FastMap<_, _>>().len() as u64
            * self.feed.brick_bytes()
    }
}

/// `None` for an empty line, or a picture of another volume.
fn parse(text: &[u8], grid: &Grid) -> Result<Option<Picture>, String> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
    let version =
        text.strip_prefix(OPENING.as_bytes()).and_then(|rest| rest.split(|&byte| byte == b',').next());
    match version.and_then(|digits| str::from_utf8(digits).ok()?.parse::<u32>().ok()) {
        _ if text.is_empty() => return Ok(None),
        None => return Err("is not a picture of a trace; record one with --record".into()),
        Some(VERSION) => {}
        Some(other) => {
            return Err(format!("has version {other}, and this Scoria reads {VERSION}; use a newer one"));
        }
    }
    let damaged =
        |cause: &dyn std::fmt::Display| format!("is damaged or cut off ({cause}); remove it, or record anew");
    let Line { volume, view, sights, bricks, .. } =
        serde_json::from_slice(text).map_err(|cause| damaged(&cause))?;
    if volume != shape(grid) {
        return Ok(None);
    }
    let brick = |&[stack, level, x, y, z, from]: &[u32; 6]| {
        (BrickId { stack, level: Level(level), at: [x, y, z].into() }, (from as usize).checked_sub(1))
    };
    let bricks: Vec<_> = bricks.iter().map(brick).collect();
    let distinct: FastMap<_, _> = bricks.iter().map(|&(brick, _)| (brick, ())).collect();
    let is_sound = |&(brick, from): &(BrickId, Option<usize>)| grid.has(brick) && from < Some(bricks.len());
    if !bricks.iter().all(is_sound) || distinct.len() < bricks.len() {
        return Err(damaged(&"it names a brick twice, or one that the volume lacks"));
    }
    if !sights.iter().all(|sight| sight.stack < grid.stacks && sight.is_sound()) {
        return Err(damaged(&"it has a camera that sees nothing"));
    }
    Ok(Some(Picture { view, sights, bricks: in_ray_order(&bricks) }))
}

/// Puts each brick after the one that its ray came from. Links of different rays can make a ring,
/// which is cut.
fn in_ray_order(bricks: &[(BrickId, Option<usize>)]) -> Vec<(BrickId, Option<usize>)> {
    let (mut depths, mut chain) = (vec![None; bricks.len()], Vec::new());
    for start in 0..bricks.len() {
        let mut next = Some(start);
        while let Some(at) = next.filter(|&at| depths[at].is_none()) {
            depths[at] = Some(0);
            chain.push(at);
            next = bricks[at].1;
        }
        let base = next.and_then(|at| depths[at]).unwrap_or(0);
        chain.drain(..).rev().zip(base + 1..).for_each(|(at, depth): (_, usize)| depths[at] = Some(depth));
    }
    let (mut order, mut places) = (Vec::from_iter(0..bricks.len()), vec![None; bricks.len()]);
    order.sort_by_key(|&at| depths[at]);
    let placed = |(place, at): (usize, usize)| {
        let from = bricks[at].1.and_then(|from| places[from]);
        places[at] = Some(place);
        (bricks[at].0, from)
    };
    order.into_iter().enumerate().map(placed).collect()
}
