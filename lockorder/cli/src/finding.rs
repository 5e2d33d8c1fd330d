//! A finding with its names resolved. These types are the JSON format of `docs/json.md`, so a field
//! may be added, with a default, but never changed or removed.

mod fingerprint;
pub mod frame;
pub mod saved;

use std::collections::HashMap;

use lockorder_preload::protocol::{Action, Cause, Family, Kind};
use serde::{Deserialize, Serialize};

pub use frame::Frame;

pub const VERSION: u32 = 1;

/// In the name of a lock that is no variable, one of these comes before a place.
pub const MADE_AT: &str = "made at ";
pub const ALLOCATED_AT: &str = "allocated at ";
pub const FIRST_USED_AT: &str = "first used at ";

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub version: u32,
    pub kind: Kind,
    pub cause: Cause,
    pub message: String,
    pub process: Process,
    pub steps: Vec<Step>,
    pub gates: Vec<Lock>,
}

#[derive(Serialize, Deserialize)]
pub struct Process {
    pub id: u64,
    pub program: String,
}

#[derive(Serialize, Deserialize)]
pub struct Step {
    pub thread: Thread,
    pub action: Action,
    pub held: Vec<Use>,
    pub target: Option<Use>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Thread {
    pub id: u64,
    pub name: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Use {
    pub lock: Lock,
    pub read: bool,
    pub stack: Vec<Frame>,
}

#[derive(Serialize, Deserialize)]
pub struct Lock {
    #[serde(rename = "type")]
    pub family: Family,
    pub address: String,
    /// The variable that it is. Otherwise its type, where it was made, or both.
    pub name: Option<String>,
    /// Whether another lock of the finding has the same name.
    #[serde(skip)]
    pub has_a_twin: bool,
}

impl Finding {
    pub fn uses(&self) -> impl Iterator<Item = &Use> {
        self.steps.iter().flat_map(Step::uses)
    }

    /// Whether it is the note that tasks wait for each other. Any other such note has a thread in it.
    pub fn is_a_cycle_of_tasks(&self) -> bool {
        self.cause == Cause::Stalled && self.steps.iter().all(|step| step.thread.is_task())
    }

    /// The cause as the JSON format spells it.
    pub fn cause_name(&self) -> String {
        let name = serde_json::to_value(self.cause).unwrap_or_default();
        name.as_str().unwrap_or_default().into()
    }

    /// A name for the bug, which is the same each time that it is found.
    pub fn fingerprint(&self) -> String {
        fingerprint::of(self)
    }

    /// Sets [`Lock::has_a_twin`].
    pub fn mark_twins(&mut self) {
        let mut sole_address = HashMap::new();
        for Use { lock, .. } in self.uses() {
            let sole = sole_address
                .entry(lock.name.clone())
                .or_insert(Some(lock.address.clone()));
            sole.take_if(|address| *address != lock.address);
        }
        for step in &mut self.steps {
            for Use { lock, .. } in step.held.iter_mut().chain(&mut step.target) {
                lock.has_a_twin = sole_address[&lock.name].is_none();
            }
        }
    }
}

impl Step {
    pub fn uses(&self) -> impl Iterator<Item = &Use> {
        self.held.iter().chain(&self.target)
    }
}

impl Thread {
    /// An async task. Its name is what tells it from a thread.
    pub fn task(id: u64) -> Thread {
        let name = Some(format!("task {id}"));
        Thread { id, name }
    }

    pub fn is_task(&self) -> bool {
        *self == Thread::task(self.id)
    }
}

impl Lock {
    /// The two parts of the name: a variable or type, and words such as "made at pool.c:12".
    pub fn name_and_origin(&self) -> (Option<&str>, Option<&str>) {
        let whole = self.name.as_deref().unwrap_or_default();
        let start = [MADE_AT, ALLOCATED_AT, FIRST_USED_AT]
            .iter()
            .find_map(|words| whole.find(words));
        let (name, origin) = whole.split_at(start.unwrap_or(whole.len()));
        let [name, origin] =
            [name.trim_end(), origin].map(|it| Some(it).filter(|it| !it.is_empty()));
        (name, origin)
    }

    /// Whether the name is a variable's, and so is this lock's alone.
    fn is_a_variable(&self) -> bool {
        matches!(self.name_and_origin(), (Some(name), None) if !name.ends_with('>'))
    }

    /// The name without what may differ from run to run: the place of first use, and that of an
    /// allocation, which is not always known.
    fn lasting_name(&self) -> &str {
        let whole = self.name.as_deref().unwrap_or_default();
        match self.name_and_origin() {
            (_, Some(origin)) if origin.starts_with(MADE_AT) => whole,
            (name, _) => name.unwrap_or_default(),
        }
    }
}
