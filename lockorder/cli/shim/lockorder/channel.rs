//! A channel is two events: a receiver waits for a message, and a sender may wait for room.

use super::event::{Event, Waiting};
use super::interface::{Family, Limit, Sort};
use super::library::is_strict;
use super::tag::Tag;
use super::task::hand_over;

#[derive(Debug)]
pub struct Channel {
    message: Tag,
    room: Option<Tag>,
}

impl Channel {
    #[track_caller]
    pub fn of<T>(bounded: bool) -> Channel {
        Channel {
            message: Tag::of::<T>(),
            room: if bounded { Some(Tag::of::<T>()) } else { None },
        }
    }

    /// Whether a call that may wait should be tried first, which spares the record of a wait. A hazard
    /// does not depend on whether the call waits, so a strict run records every one.
    pub fn tries_first() -> bool {
        !is_strict()
    }

    /// Comes before a `T` is sent by a call that cannot block.
    pub fn send<T>(&self) {
        hand_over::<T>();
        self.message().signal();
    }

    /// Comes before a `T` is sent by a call that waits for room.
    pub fn wait_to_send<T>(&self, limit: Limit) -> Option<Waiting> {
        self.send::<T>();
        self.room()?.wait(limit)
    }

    /// Comes before a receive that cannot block.
    pub fn receive(&self) -> Option<Waiting> {
        self.make_room();
        self.message().attempt()
    }

    /// Comes before a receive that waits for a message.
    pub fn wait_to_receive(&self, limit: Limit) -> Option<Waiting> {
        self.make_room();
        self.message().wait(limit)
    }

    /// Also happens when a sender is dropped, which may end a receiver's wait.
    pub fn message(&self) -> Event<'_> {
        Event::of(&self.message, || Sort::new("Receiver", Family::Channel))
    }

    fn make_room(&self) {
        if let Some(room) = self.room() {
            room.signal();
        }
    }

    fn room(&self) -> Option<Event<'_>> {
        let sort = || Sort::new("Sender", Family::Channel);
        Some(Event::of(self.room.as_ref()?, sort))
    }
}
