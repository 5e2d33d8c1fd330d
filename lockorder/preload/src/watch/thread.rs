//! One thread's record.

use std::cell::Cell;
use std::sync::Arc;

use lockorder::engine::{Thread as Actor, ThreadInfo};

use super::directory::Recent;
use super::inherited::Inherited;
use super::process::Process;
use crate::stack::Heat;
use crate::sys::tasks;

pub struct Watched {
    pub actor: Arc<Actor>,
    pub process: &'static Process,
    pub heat: Heat,
    /// Whether a futex that the thread sleeps on now belongs to something that is watched.
    pub sleeps_watched: Cell<bool>,
    pub(super) recent: Recent,
    pub(super) inherited: Inherited,
}

impl Watched {
    /// A record for the calling thread.
    pub(super) fn new(process: &'static Process) -> Box<Watched> {
        let (number, name) = (tasks::id(), tasks::name());
        Box::new(Watched {
            actor: process.engine().add_thread(ThreadInfo { number, name }),
            process,
            heat: Heat::new(),
            sleeps_watched: Cell::new(false),
            recent: Recent::new(),
            inherited: Inherited::default(),
        })
    }
}
