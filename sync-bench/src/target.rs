//! The speeds that our crates set out to reach.

/// A floor that must hold and an aim to tune toward, for one contender.
///
/// Both bound the ratio of the contender's figure to its rival's: from below for a rate, and from
/// above for a cost. An aim may name a different rival than its floor, as a second `Target`.
#[derive(Clone, Debug)]
pub struct Target {
    pub(crate) contender: String,
    pub(crate) rival: Rival,
    pub(crate) floor: Option<f64>,
    pub(crate) aim: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Rival {
    Named(String),
    BestPeer,
    Nobody,
}

impl Target {
    /// Compares `contender` with the contender named `rival`.
    pub fn versus(contender: &str, rival: &str) -> Self {
        Self::new(contender, Rival::Named(rival.into()))
    }

    /// Compares `contender` with whichever peer did best.
    pub fn versus_best(contender: &str) -> Self {
        Self::new(contender, Rival::BestPeer)
    }

    /// Bounds `contender`'s figure itself.
    pub fn absolute(contender: &str) -> Self {
        Self::new(contender, Rival::Nobody)
    }

    fn new(contender: &str, rival: Rival) -> Self {
        Self {
            contender: contender.into(),
            rival,
            floor: None,
            aim: None,
        }
    }

    /// Sets the bound that must hold.
    pub fn floor(self, floor: f64) -> Self {
        Self {
            floor: Some(floor),
            ..self
        }
    }

    /// Sets the bound to tune toward.
    pub fn aim(self, aim: f64) -> Self {
        Self {
            aim: Some(aim),
            ..self
        }
    }
}
