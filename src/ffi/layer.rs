//! The layers of a view's scene, with their transfer functions.

use super::call::{Failure, Outcome, Status, call};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, given, tagged};
use super::scene::{defaults, layer_at};
use crate::{Scene, View, Volume};

type Labels = u32;
const LABELS_DEFAULT: Labels = 0;
const LABELS_ON: Labels = 1;
const LABELS_OFF: Labels = 2;

#[repr(C)]
struct Layer {
    struct_size: usize,
    volume: Handle<Volume>,
    channel: u32,
    time: u32,
    hidden: Bool,
    nearest: Bool,
    labels: Labels,
    painted: Bool,
    color_channel: u32,
    has_iso: Bool,
    iso: f64,
    transform: [[f64; 4]; 3],
}
tagged!(Layer, "scoria_layer");

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct TransferPoint {
    value: f64,
    red: f64,
    green: f64,
    blue: f64,
    opacity: f64,
}

impl Layer {
    fn own_volume(&self) -> Outcome<Option<Volume>> {
        (!self.volume.is_null()).then(|| self.volume.cloned()).transpose()
    }

    /// `base` gives the transfer function, and the volume and iso value unless there are others.
    fn translate(&self, volume: Option<Volume>, base: &crate::Layer) -> Outcome<crate::Layer> {
        let volume = volume.unwrap_or_else(|| base.volume.clone());
        Ok(crate::Layer {
            labels: match self.labels {
                LABELS_DEFAULT => volume.info().labels,
                LABELS_ON => true,
                LABELS_OFF => false,
                other => return Err(Failure::unknown(format!("labels {other}"))),
            },
            volume,
            channel: self.channel,
            time: self.time,
            transfer: base.transfer.clone(),
            iso: self.iso().unwrap_or(base.iso),
            color_channel: (self.painted != 0).then_some(self.color_channel),
            visible: self.hidden == 0,
            nearest: self.nearest != 0,
            transform: given(self.transform).unwrap_or(crate::Layer::UNMOVED),
        })
    }

    fn iso(&self) -> Option<f64> {
        (self.has_iso != 0).then_some(self.iso)
    }
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_layer(view: Handle<View>, index: u32, layer: Out<Layer>) -> Status {
    call(|| {
        let own = view.layer(index)?;
        layer.fill(|| {
            Ok(Layer {
                struct_size: 0,
                volume: Handle::NULL,
                channel: own.channel,
                time: own.time,
                hidden: (!own.visible).into(),
                nearest: own.nearest.into(),
                labels: if own.labels { LABELS_ON } else { LABELS_OFF },
                painted: own.color_channel.is_some().into(),
                color_channel: own.color_channel.unwrap_or(0),
                has_iso: true.into(),
                iso: own.iso,
                transform: own.transform,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_layer(view: Handle<View>, index: u32, layer: In<Layer>) -> Status {
    call(|| {
        let layer = layer.read()?;
        let volume = layer.own_volume()?;
        view.edit(|scene| {
            let own = layer_at(scene, index)?;
            *own = layer.translate(volume, own)?;
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_add_layer(view: Handle<View>, layer: In<Layer>) -> Status {
    call(|| {
        let layer = layer.read()?;
        let volume = layer.own_volume()?;
        view.edit(|scene| {
            let first = scene.layers.first().map(|first| first.volume.clone());
            let volume =
                volume.or(first).ok_or_else(|| Failure::invalid("the first layer needs a volume"))?;
            let suited = layer
                .translate(None, &crate::Layer::with_transfer(&volume, 0, 0, Vec::new()))?
                .suited(scene.mode)?;
            scene.layers.push(crate::Layer { iso: layer.iso().unwrap_or(suited.iso), ..suited });
            if scene.layers.len() == 1 {
                let Scene { step, opacity_unit, .. } = defaults(scene);
                (scene.step, scene.opacity_unit) = (step, opacity_unit);
            }
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_remove_layer(view: Handle<View>, index: u32) -> Status {
    call(|| {
        view.edit(|scene| {
            layer_at(scene, index)?;
            scene.layers.remove(index as usize);
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_share_volume(
    view: Handle<View>,
    index: u32,
    volume: Out<Handle<Volume>>,
) -> Status {
    call(|| volume.create(|| Ok(Handle::new(view.layer(index)?.volume))))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_transfer(
    view: Handle<View>,
    index: u32,
    points: Out<TransferPoint>,
    capacity: usize,
    count: Out<usize>,
) -> Status {
    call(|| {
        let transfer = view.layer(index)?.transfer;
        count.set("count", transfer.len())?;
        points.copy_from("points", bytemuck::cast_slice(&transfer[..capacity.min(transfer.len())]))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_transfer(
    view: Handle<View>,
    index: u32,
    points: In<TransferPoint>,
    count: usize,
) -> Status {
    call(|| {
        view.edit(|scene| {
            let mode = scene.mode;
            let layer = layer_at(scene, index)?;
            layer.transfer = match points.slice("points", count)? {
                [] => layer.clone().suited(mode)?.transfer,
                points => bytemuck::cast_slice(points).to_vec(),
            };
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_histogram(
    view: Handle<View>,
    index: u32,
    range: Out<f64>,
    counts: Out<u64>,
    bins: usize,
) -> Status {
    call(|| {
        range.check("range", 2)?;
        counts.check("counts", bins)?;
        let histogram = view.layer(index)?.histogram(bins)?;
        if histogram.counts.len() != bins {
            return Err(Failure::invalid(format!("a histogram has from 1 to 65536 bins, not {bins}")));
        }
        range.copy_from("range", &histogram.range)?;
        counts.copy_from("counts", &histogram.counts)
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_find_voxel(
    view: Handle<View>,
    index: u32,
    place: In<f64>,
    voxel: Out<u32>,
    inside: Out<Bool>,
) -> Status {
    call(|| {
        let found = view.layer(index)?.voxel_at(place.array("place")?);
        voxel.copy_from("voxel", &found.unwrap_or_default())?;
        inside.set("inside", found.is_some().into())
    })
}

impl Handle<View> {
    fn layer(self, index: u32) -> Outcome<crate::Layer> {
        layer_at(&mut self.scene()?, index).cloned()
    }
}
