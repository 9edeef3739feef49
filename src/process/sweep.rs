//! One run of a shader over a tile, and the runs that make up each operator.

use glam::{IVec3, UVec3};

use super::{Kernel, Operator};
use crate::glsl::{GAUSSIAN_STRIDE, MOST_SLIDING_RADIUS, TILE_GROUP};
use crate::gpu::{Shader, shader};
use crate::source::Block;

/// Longer slides save few loads, and leave a GPU too few invocations.
const LONGEST_RUN: u32 = 192;
/// Leaves values as they are.
pub(super) const UNFINISHED: [f32; 4] = [1.0, 0.0, 0.0, 0.0];

#[derive(Clone)]
pub(crate) enum Program {
    Gaussian { axis: usize, radius: u32 },
    WideGaussian,
    Sobel,
    Median(u32),
    Threshold,
    Count,
    User(Kernel),
}

impl Program {
    /// With its specialization constants, which follow those of its input.
    pub(super) fn shader(&self) -> (Shader<'_>, Vec<u32>) {
        match *self {
            Self::Gaussian { axis, radius } => (shader!("process/gaussian"), vec![axis as u32, radius]),
            Self::WideGaussian => (shader!("process/gaussian_wide"), vec![]),
            Self::Sobel => (shader!("process/sobel"), vec![]),
            Self::Median(3) => (shader!("process/median_3"), vec![]),
            Self::Median(size) => (shader!("process/median_wide"), vec![size]),
            Self::Threshold => (shader!("process/threshold"), vec![]),
            Self::Count => (shader!("process/count"), vec![]),
            Self::User(ref kernel) => (Shader { name: "the user's kernel", spirv: &kernel.spirv }, vec![]),
        }
    }
}

pub(crate) struct Sweep {
    pub program: Program,
    pub(super) halo: UVec3,
    pub(super) arguments: [f32; 2],
    pub(super) finish: [f32; 4],
    /// In the coordinates of the tile's level.
    pub(super) input: Block,
    pub(super) output: Block,
}

impl Sweep {
    /// Those that give `output`, last first. `domain` has the voxels of the input, which are `coarser`
    /// times as large as those that the operator was meant for. A threshold is in stored values.
    pub(super) fn of(operator: &Operator, coarser: UVec3, domain: Block, mut output: Block) -> Vec<Self> {
        let mut sweep = |program, halo, arguments| {
            let input = output.grown(halo).within(domain);
            let output = std::mem::replace(&mut output, input);
            Self { program, halo, arguments, finish: UNFINISHED, input, output }
        };
        let one = match *operator {
            Operator::Gaussian { sigma } => {
                let along = |axis: usize| {
                    let sigma = sigma[axis] / f64::from(coarser[axis]);
                    let radius = (4.0 * sigma + 0.5) as u32;
                    (radius > 0 && domain.size[axis] > 1).then(|| {
                        let slides = radius <= MOST_SLIDING_RADIUS;
                        let program =
                            if slides { Program::Gaussian { axis, radius } } else { Program::WideGaussian };
                        sweep(program, UVec3::AXES[axis] * radius, [(-0.5 / (sigma * sigma)) as f32, 0.0])
                    })
                };
                // Along x comes last, since its shifts cost most and the tile is then smallest.
                let sweeps: Vec<_> = (0..3).filter_map(along).collect();
                if !sweeps.is_empty() {
                    return sweeps;
                }
                sweep(Program::WideGaussian, UVec3::ZERO, [0.0; 2])
            }
            Operator::Sobel => sweep(Program::Sobel, UVec3::ONE, [0.0; 2]),
            Operator::Median { size } => sweep(Program::Median(size), UVec3::splat(size / 2), [0.0; 2]),
            Operator::Threshold { min, max } => {
                sweep(Program::Threshold, UVec3::ZERO, [min as f32, max as f32])
            }
            Operator::Kernel(ref kernel) => {
                sweep(Program::User(kernel.clone()), kernel.halo().into(), [0.0; 2])
            }
        };
        vec![one]
    }

    /// Turns texels into the floats that a user's kernel reads.
    pub(super) fn unpacking(block: Block) -> Self {
        Self { program: Program::WideGaussian, arguments: [0.0; 2], ..Self::counting(block, 0, 0) }
    }

    /// Counts each of so many whole values from `lowest` on.
    pub fn counting(block: Block, lowest: i32, values: u32) -> Self {
        let arguments = [lowest as f32, values as f32];
        Self {
            program: Program::Count,
            halo: UVec3::ZERO,
            arguments,
            finish: UNFINISHED,
            input: block,
            output: block,
        }
    }

    /// The output in quads, which start at multiples of four along x.
    pub(super) fn quads(&self) -> Block {
        self.output.coarsened(UVec3::new(2, 0, 0))
    }

    /// The invocations, and the quads that each gives.
    pub(super) fn invocations(&self) -> (UVec3, u32) {
        let mut count = self.quads().size;
        let (axis, longest, stride) = match self.program {
            Program::Gaussian { axis, .. } => (axis, LONGEST_RUN, GAUSSIAN_STRIDE),
            Program::Count => (0, u32::MAX, 1),
            _ => return (count, 1),
        };
        let length = count[axis];
        count[axis] = length.div_ceil(longest);
        (count, length.div_ceil(count[axis]).next_multiple_of(stride))
    }

    pub fn groups(&self) -> u32 {
        self.invocations().0.element_product().div_ceil(TILE_GROUP)
    }

    /// The last voxel of the input.
    pub(super) fn high(&self) -> IVec3 {
        self.input.end() - 1
    }
}
