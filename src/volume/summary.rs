//! What is known about a brick without its voxels.

/// The range and character of a brick's stored values. For a colour, the range is that of its
/// strength: alpha, or the largest of red, green and blue if there is no alpha.
///
/// The range covers the brick, its apron, and the same region at every finer level. NaN is left
/// out, so a brick of nothing but NaN has `min > max`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    pub min: f64,
    pub max: f64,
    /// Shannon entropy of the brick's histogram, in bits.
    pub entropy: f32,
    /// The bytes of the one voxel that fills the brick and its apron, if one does, padded with 0.
    pub uniform: Option<[u8; 8]>,
}
