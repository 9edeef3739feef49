//! Sizes pieces of work by what earlier ones took.

use std::time::Duration;

/// The seconds that one item of some work has lately taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost(Option<f64>);

impl Cost {
    /// The items that should take so long; at least one.
    pub fn affordable(self, piece: Duration) -> u32 {
        self.0.map_or(1, |each| (piece.as_secs_f64() / each) as u32).max(1)
    }

    /// Rises at once, and falls by half of the way, so that one cheap piece cannot make the next one
    /// long. A short piece is mostly overhead, and raises nothing.
    pub fn learn(&mut self, items: u64, took: Duration, piece: Duration) {
        // The first piece may have had to wait for a compiler.
        let each = (took.as_secs_f64() / items as f64).min(piece.as_secs_f64());
        if items > 0 && !took.is_zero() && (took > piece || self.0.is_none_or(|before| each < before)) {
            self.0 = Some(self.0.map_or(each, |before| each.max(before.midpoint(each))));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_fill_their_time_and_one_cheap_piece_at_most_doubles_the_next() {
        let (mut cost, piece, each) = (Cost::default(), Duration::from_millis(2), Duration::from_micros(20));
        cost.learn(1, Duration::from_secs(1), piece);
        for _ in 0..16 {
            let items = cost.affordable(piece);
            assert!(items <= 100);
            cost.learn(items.into(), each * items, piece);
        }
        assert!(cost.affordable(piece) >= 95);
        cost.learn(100, each, piece);
        assert!(cost.affordable(piece) <= 200);
        cost.learn(200, each * 400, piece);
        assert!(cost.affordable(piece) <= 50);
    }
}
