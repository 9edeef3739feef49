//! Logistic regression that learns from one case at a time, as a Kalman filter does: it knows how
//! sure it is of each mixture of its weights, so a few pictures teach it a new scene.

pub(super) struct Odds<const N: usize> {
    weights: [f32; N],
    /// Their covariance.
    doubts: [[f32; N]; N],
}

impl<const N: usize> Odds<N> {
    pub fn new(weights: [f32; N]) -> Self {
        let doubts = std::array::from_fn(|row| std::array::from_fn(|column| f32::from(row == column)));
        Self { weights, doubts }
    }

    pub fn chance(&self, signs: &[f32; N]) -> f32 {
        1.0 / (1.0 + (-dot(&self.weights, signs)).exp())
    }

    pub fn learn(&mut self, signs: &[f32; N], outcome: bool) {
        let (chance, lean) = (self.chance(signs), self.doubts.each_ref().map(|row| dot(row, signs)));
        let surprise = f32::from(outcome) - chance;
        // A sure forecast that fails must not throw the weights far.
        let slope = (chance * (1.0 - chance)).max(surprise.abs() / 4.0);
        let gain = 1.0 / (1.0 + slope * dot(&lean, signs).max(0.0));
        for ((weight, row), own) in self.weights.iter_mut().zip(&mut self.doubts).zip(lean) {
            *weight += gain * surprise * own;
            row.iter_mut().zip(lean).for_each(|(doubt, other)| *doubt -= gain * slope * (own * other));
        }
    }

    /// Takes back a share of its certainty, since the scene may change.
    pub fn forget(&mut self, share: f32) {
        for (index, row) in self.doubts.iter_mut().enumerate() {
            row.iter_mut().for_each(|doubt| *doubt *= 1.0 - share);
            row[index] += share;
        }
    }
}

fn dot<const N: usize>(one: &[f32; N], other: &[f32; N]) -> f32 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Teaches that three cases in four come about where the sign is `good`, and one in four elsewhere.
    fn teach(odds: &mut Odds<2>, good: f32, rounds: u32) {
        for turn in 0..4 * rounds {
            odds.forget(0.0002);
            odds.learn(&[1.0, good], turn % 4 != 0);
            odds.learn(&[1.0, -good], turn % 4 == 0);
        }
    }

    #[test]
    fn wrong_weights_give_way_to_the_true_shares_and_again_when_those_change() {
        let mut odds = Odds::new([4.0, -2.0]);
        for good in [1.0, -1.0] {
            teach(&mut odds, good, 200);
            let chances = [good, -good].map(|sign| odds.chance(&[1.0, sign]));
            assert!((chances[0] - 0.75).abs() < 0.03 && (chances[1] - 0.25).abs() < 0.03, "{chances:?}");
        }
    }
}
