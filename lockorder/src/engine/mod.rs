//! The checker itself, which the typed locks and the `lockorder` commands share.
//!
//! **This module is not part of the stable API.** It may change in any release.
//!
//! It knows three things, and nothing of pthreads or of any runtime:
//!
//! - An [`Actor`] is a thread or a task. Holds and waits belong to it.
//! - A lock is anything that an actor holds and gives back, a lazy value's initialisation included.
//! - An event is held by nobody, but some actor has to signal it.
//!
//! The engine has no thread-locals, callbacks or output. A host keeps one record for each actor,
//! tells the engine what happens, and reports the [`Finding`]s that come back. It must not call in
//! again from inside a call, for instance from its allocator.
//!
//! | To | The host calls |
//! |---|---|
//! | lock | [`order`] unless [`knows`]; if a try fails, [`block`] and [`unblock`] around the wait; [`acquired`] |
//! | try, or time out | [`acquired`] on success |
//! | unlock | [`released`], before the real unlock |
//! | upgrade | as for a lock, with [`released`] just before [`acquired`] |
//! | wait on a condvar | [`released`], then as for a lock whose try has failed |
//! | initialise a lazy value | as for a lock, then [`initialised`] |
//! | use one that is ready | [`use_ready`] unless [`knows_ready`] |
//! | wait for an event | [`expect`]; [`block`] and [`unblock`] if someone [`owe`]s it; [`woken`] |
//! | make it happen | [`signal`] |
//!
//! Unless the engine is [strict](Engine::strict), only the events that are owed need be told.
//!
//! A host that can try the lock again and pause should call [`block_warily`] in place of [`block`],
//! and keep an [`Inquiry`].
//!
//! An [`Actor`]'s methods touch only its own record. The rest runs under one lock, on plain data
//! structures.
//!
//! [`order`]: Engine::order
//! [`block`]: Engine::block
//! [`block_warily`]: Engine::block_warily
//! [`unblock`]: Engine::unblock
//! [`initialised`]: Engine::initialised
//! [`use_ready`]: Engine::use_ready
//! [`expect`]: Engine::expect
//! [`owe`]: Engine::owe
//! [`woken`]: Engine::woken
//! [`signal`]: Engine::signal
//! [`knows`]: Actor::knows
//! [`knows_ready`]: Actor::knows_ready
//! [`acquired`]: Actor::acquired
//! [`released`]: Actor::released

#![forbid(unsafe_code)]

mod actor;
mod budget;
mod calls;
mod conflict;
mod doubt;
mod event;
mod finding;
mod graph;
mod hash;
mod id;
mod label;
mod past;
mod reported;
mod rereads;
mod roster;
mod strict;
mod table;
mod waits;

pub use self::actor::{Actor, Near, Vacancy};
pub use self::calls::{Engine, Frozen, Origin, Refusal, Traits};
pub use self::conflict::{bars_readers, excludes};
pub use self::doubt::{Doubt, Inquiry};
pub use self::event::EventKind;
pub use self::finding::{ActorState, Finding, Hazard, Misuse, Step, Use};
pub use self::id::{ActorInfo, LockId, Request, Site, Wait};
pub use crate::kind::{LockKind, Mode};
pub use crate::sys::IdCell;
