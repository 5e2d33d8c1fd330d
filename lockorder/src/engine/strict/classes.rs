//! Orders between classes of lock, and between the shards of one map.
//!
//! Each class has an id in the lock table, and a node in a second graph. That graph follows the
//! rules of the first, with every lock replaced by its class. A lock with no class stands for
//! itself. Two locks of one class make no edge, and so are judged one by one, in the first graph.

use std::sync::Arc;

use crate::engine::conflict::excludes;
use crate::engine::finding::BareStep;
use crate::engine::graph::{Graph, Sighting, Verdict};
use crate::engine::hash::{Map, Set};
use crate::engine::id::{ActorInfo, LockId, Request, Site};
use crate::engine::table::Table;
use crate::kind::LockKind;

#[derive(Default)]
pub struct Classes {
    /// By the host's word for the class.
    ids: Map<(u64, LockKind), LockId>,
    class_of: Map<LockId, LockId>,
    group_of: Map<LockId, u64>,
    graph: Graph,
    /// Where one shard has been reported as taken under another.
    nested_at: Set<[Site; 2]>,
}

impl Classes {
    /// Zero is no class, or no group.
    pub fn set<L: Clone>(&mut self, locks: &mut Table<L>, lock: LockId, class: u64, group: u64) {
        if let Some(label) = locks.label(lock).filter(|_| class != 0).cloned() {
            let id = self.ids.entry((class, lock.kind()));
            let id = id.or_insert_with(|| locks.add(lock.kind(), label));
            self.class_of.insert(lock, *id);
        }
        if group != 0 {
            self.group_of.insert(lock, group);
        }
    }

    /// Takes `lock` out of its class and its group. What it has taught the class stays.
    pub fn remove(&mut self, lock: LockId) {
        self.class_of.remove(&lock);
        self.group_of.remove(&lock);
        self.graph.remove(lock);
    }

    /// Records a request, and returns the steps of the cycles that it closes through a class.
    pub fn record<L>(
        &mut self,
        locks: &Table<L>,
        actor: &Arc<ActorInfo>,
        holds: &[Request],
        wanted: Request,
    ) -> Vec<Vec<BareStep>> {
        let by_class = |&request: &Request| Request {
            lock: *self.class_of.get(&request.lock).unwrap_or(&request.lock),
            ..request
        };
        let held: Vec<_> = holds.iter().map(by_class).collect();
        let (cycles, _) = self.graph.record(&Sighting {
            actor,
            bundle: None,
            held: &held,
            outer: &[],
            wanted: by_class(&wanted),
        });
        (self.graph.reported()).sweep(|lock| locks.resolve(lock).is_some());
        let is_class = |step: &BareStep| self.ids.values().any(|&id| id == step.wanted.lock);
        (cycles.into_iter())
            .filter(|cycle| cycle.verdict == Verdict::CouldBlock)
            .map(|cycle| cycle.steps)
            .filter(|steps| steps.iter().any(is_class))
            .collect()
    }

    /// A hold that `wanted` would wait for if their keys fell in one shard, once for each place.
    pub fn shard_in_the_way(&mut self, holds: &[Request], wanted: Request) -> Option<Request> {
        let group = self.group_of.get(&wanted.lock)?;
        let hold = *holds.iter().rfind(|hold| {
            hold.lock != wanted.lock
                && self.group_of.get(&hold.lock) == Some(group)
                && excludes(wanted.mode, hold.mode)
        })?;
        (self.nested_at.insert([hold.site, wanted.site])).then_some(hold)
    }
}
