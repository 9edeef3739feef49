//! What guesses and bricks are worth to the two kinds of camera.

#[derive(Clone, Copy)]
pub(super) enum Manner {
    /// It has a direction, so most guesses are sure ones.
    Heading,
    /// It may go any way, so every guess is a bet.
    Wandering,
}

impl Manner {
    /// The reads that may be made for each of LRU's. Sure guesses go on in debt, and need room for that.
    pub fn allowance(self) -> f32 {
        match self {
            Self::Heading => 1.23,
            Self::Wandering => 1.28,
        }
    }

    /// The chance that a guess needs at a price.
    pub fn least_chance(self, price: f32) -> f32 {
        match self {
            Self::Heading => price.min(0.5),
            Self::Wandering => price / 2.0,
        }
    }

    /// By how much a guess without a chance would have to outweigh the brick that it displaces, which may
    /// have to be read again. The likelier a guess, the less of this it needs.
    pub fn margin(self, price: f32) -> f32 {
        match self {
            Self::Heading => price - 0.15,
            Self::Wandering => 4.0 * price + 0.1,
        }
    }

    /// The worth of a brick that every picture has used.
    pub fn habit(self) -> f32 {
        match self {
            Self::Heading => 0.25,
            Self::Wandering => 0.05,
        }
    }

    /// The worth of having been used so many pictures ago. A camera with a direction may turn back,
    /// and only age tells what it would then need.
    pub fn youth(self, idle: u64) -> f32 {
        match self {
            Self::Heading => 0.3 / (1.0 + idle as f32 / 30.0),
            Self::Wandering => 0.3 / (2.0 + idle as f32),
        }
    }
}
