//! Bare metal has no slots: they never open, so every read is counted.

use crate::state::State;
use crate::ticket::Ticket;

pub(crate) fn prepare() {}

pub(crate) struct Slots;

pub(crate) struct Searches;

impl Searches {
    pub(crate) const NONE: Self = Self;

    pub(crate) fn saw_a_reader(&self) -> bool {
        false
    }
}

impl Slots {
    pub(crate) const fn unbound() -> Self {
        Self
    }

    pub(crate) fn bind(&self) -> bool {
        false
    }

    pub(crate) fn expect(&self, _: State) {}

    pub(crate) fn occupy_leased(&self) -> Option<(State, Ticket<'static>)> {
        None
    }

    pub(crate) fn occupy_fenced(&self, _: State) -> Option<Ticket<'static>> {
        None
    }

    pub(crate) fn are_drained(&self, _: State, _: &mut Searches) -> bool {
        true
    }
}
