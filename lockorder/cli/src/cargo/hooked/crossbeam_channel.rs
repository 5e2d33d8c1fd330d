//! Each channel's shared counter carries its events.

use crate::cargo::edit::Edit::{Adapter, Append, Begin, Replace, TrackCallers};
use crate::cargo::edit::Edits;

/// It is dearer to record a wait than to find a message.
const TRIES_FIRST: &str = "if ::std::lockorder::Channel::tries_first() { if let Ok(message) = self.try_recv() { return Ok(message); } }";

pub const EDITS: Edits = &[
    (
        "counter.rs",
        &[
            Replace("struct Counter<C> {", "struct Counter<C> { lockorder: ::std::lockorder::Channel,"),
            Replace("fn new<C>(", "fn new<C>(lockorder: ::std::lockorder::Channel, "),
            Replace("Box::new(Counter {", "Box::new(Counter { lockorder,"),
            Append(
                "impl<C> Sender<C> { pub(crate) fn lockorder(&self) -> &::std::lockorder::Channel { &self.counter().lockorder } }
                 impl<C> Receiver<C> { pub(crate) fn lockorder(&self) -> &::std::lockorder::Channel { &self.counter().lockorder } }",
            ),
        ],
    ),
    (
        "channel.rs",
        &[
            Adapter("crossbeam_channel.rs"),
            TrackCallers(&["pub fn unbounded<", "pub fn bounded<"]),
            Replace("new(flavors::list", "new(::std::lockorder::Channel::of::<T>(false), flavors::list"),
            Replace("new(flavors::zero", "new(::std::lockorder::Channel::of::<T>(true), flavors::zero"),
            Replace("new(flavors::array", "new(::std::lockorder::Channel::of::<T>(true), flavors::array"),
            Begin("pub fn try_send(", "lockorder::send(self);"),
            Begin("pub fn send(", "let _waiting = lockorder::wait_to_send(self, false);"),
            Begin("pub fn send_deadline(", "let _waiting = lockorder::wait_to_send(self, true);"),
            Begin("pub fn try_recv(", "let _trying = lockorder::receive(self);"),
            Begin("pub fn recv(", "let _waiting = lockorder::wait_to_receive(self, false);"),
            Begin("pub fn recv_deadline(", "let _waiting = lockorder::wait_to_receive(self, true);"),
            // A later edit goes in front of an earlier one.
            Begin("pub fn recv(", TRIES_FIRST),
            Begin("pub fn recv_deadline(", TRIES_FIRST),
            // These two complete a `select!`.
            Begin("unsafe fn write<T>(s:", "lockorder::send(s);"),
            Begin("unsafe fn read<T>(r:", "let _trying = lockorder::receive(r);"),
        ],
    ),
];
