//! What counting occupied cells tells of a point set: how closely its points lie, on every scale.

use super::layout::{Description, FINEST};

/// The default radius is the side of a cube that, where there are points, holds this many on average.
const POINTS_IN_RADIUS: f64 = 4.0;

impl Description {
    /// The cubes of this side that have points, between the counts at the two nearest depths.
    pub fn cells_of(&self, side: f64) -> f64 {
        let depth = (self.cube.side / side).log2().clamp(0.0, FINEST.into());
        let [coarse, fine] = [depth.floor(), depth.ceil()].map(|depth| self.occupied[depth as usize] as f64);
        coarse * (fine / coarse).powf(depth.fract())
    }

    /// It closes the gaps between the points of a surface or a solid. Copies of a point count once.
    pub fn default_radius(&self) -> f64 {
        let wanted = self.occupied[FINEST as usize] as f64 / POINTS_IN_RADIUS;
        let fine = self.occupied.partition_point(|&cells| (cells as f64) < wanted).clamp(1, FINEST as usize);
        let [before, after] = [fine - 1, fine].map(|depth| self.occupied[depth] as f64);
        let depth =
            (fine - 1) as f64 + if after > before { (wanted / before).log(after / before) } else { 0.0 };
        self.cube.side / depth.max(2.0).exp2()
    }
}
