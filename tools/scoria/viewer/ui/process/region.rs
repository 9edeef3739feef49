//! The box that is processed: typed, taken from the crop, or drawn on a slice.

use egui::{Button, DragValue, Id, Ui};
use glam::{BVec3, DVec3, UVec3};
use scoria::{Crop, Layer, Mode, Scene, Volume, VoxelBox};

use crate::viewer::navigate;
use crate::viewer::ui::{AXIS_COLORS, optional};

/// What the picture needs to know of the box. It is passed in egui's memory, and holds for one frame.
#[derive(Clone, Copy)]
pub struct Marks {
    /// In the world. Bits 0, 1 and 2 of an index stand for the far side along x, y and z.
    pub corners: [DVec3; 8],
    /// Whether a drag on a slice draws the box.
    pub is_drawing: bool,
    pass: u64,
}

/// The ends of such a drag, in the world.
#[derive(Clone, Default)]
struct Drag(Option<[DVec3; 2]>);

impl Marks {
    pub fn of(ui: &Ui) -> Option<Self> {
        ui.data(|data| data.get_temp::<Self>(Id::NULL))
            .filter(|marks| marks.pass == ui.ctx().cumulative_pass_nr())
    }

    pub fn note_drag(ui: &Ui, ends: [DVec3; 2]) {
        ui.data_mut(|data| data.insert_temp(Id::NULL, Drag(Some(ends))));
        ui.ctx().request_repaint();
    }
}

#[derive(Default)]
pub struct Chooser {
    volume: Option<Volume>,
    /// The first and the last voxel.
    ends: Option<[UVec3; 2]>,
    is_drawing: bool,
}

impl Chooser {
    /// Returns whether it is another volume, for which the box starts anew.
    pub fn turn_to(&mut self, volume: &Volume) -> bool {
        let is_other = self.volume.as_ref() != Some(volume);
        if is_other {
            *self = Self { volume: Some(volume.clone()), ..Self::default() };
        }
        is_other
    }

    pub fn chosen(&self) -> Option<VoxelBox> {
        self.ends.map(|[first, last]| VoxelBox { first: first.into(), size: (last + 1 - first).into() })
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &Scene, layer: &Layer) {
        let (to_world, last) =
            (navigate::voxel_to_world(&layer.placed()), UVec3::from(layer.volume.info().size) - 1);
        let around = |points: &[DVec3]| {
            let voxels = points
                .iter()
                .map(|&point| to_world.inverse().transform_point3(point).round().as_uvec3().min(last));
            voxels.fold([last, UVec3::ZERO], |[low, high], voxel| [low.min(voxel), high.max(voxel)])
        };
        ui.horizontal(|ui| {
            optional(ui, "Only a box", &mut self.ends, || [last / 4, last - last / 4]);
            if ui.add_enabled(scene.crop.is_some(), Button::new("From the crop")).clicked() {
                self.ends = scene.crop.map(|Crop { min, max }| around(&corners(min.into(), max.into())));
            }
            let draw = ui.add_enabled(scene.mode == Mode::Slice, Button::selectable(self.is_drawing, "Draw"));
            if draw.on_hover_text("Drag on a slice; the box keeps its depth").clicked() {
                self.is_drawing = !self.is_drawing;
                self.ends.get_or_insert([UVec3::ZERO, last]);
            }
        });
        let Some([low, high]) = &mut self.ends else { return self.is_drawing = false };
        if let Some(drag) = ui.data_mut(|data| data.remove_temp::<Drag>(Id::NULL)).and_then(|drag| drag.0) {
            let [first, last] = around(&drag);
            (*low, *high) = (
                UVec3::select(first.cmpeq(last), *low, first),
                UVec3::select(first.cmpeq(last), *high, last),
            );
        }
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            ui.horizontal(|ui| {
                let (speed, end) = (f64::from(last[axis]) / 300.0, high[axis]);
                ui.colored_label(AXIS_COLORS[axis], name);
                ui.add(DragValue::new(&mut low[axis]).range(0..=end).speed(speed).prefix("from "));
                ui.add(
                    DragValue::new(&mut high[axis]).range(low[axis]..=last[axis]).speed(speed).prefix("to "),
                );
            });
        }
        let corners = corners(low.as_dvec3() - 0.5, high.as_dvec3() + 0.5)
            .map(|corner| to_world.transform_point3(corner));
        let marks = Marks { corners, is_drawing: self.is_drawing, pass: ui.ctx().cumulative_pass_nr() };
        ui.data_mut(|data| data.insert_temp(Id::NULL, marks));
    }
}

fn corners(low: DVec3, high: DVec3) -> [DVec3; 8] {
    std::array::from_fn(|corner| {
        DVec3::select(BVec3::from([1, 2, 4].map(|bit| corner & bit != 0)), high, low)
    })
}
