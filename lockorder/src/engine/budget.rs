//! Every limit on what the engine searches and remembers, with its reason.
//!
//! Searches are measured in edges looked at. `docs/verdicts.md` says what a user sees at each limit.

// Searches for cycles.

/// The first try in each direction. It grows fourfold, so a search costs about what the cheaper
/// direction does.
pub const FIRST_RATION: usize = 16;
/// Whether gates clear every cycle is NP-complete. Past this, the cycle is reported unproven.
pub const EXHAUSTIVE: usize = 1 << 20;
/// The same, where a report already names the step and the search is for a further cycle.
pub const FURTHER: usize = 1 << 13;
/// Searches that can add little must not make a program slow. The notes, and the repeated cycles at
/// each pair of sites, start with this much credit.
pub const CREDIT: usize = 1 << 21;
/// What every new edge adds to those credits, which keeps their cost linear in the graph.
pub const EARNINGS: usize = 4;
/// A search for a repeated cycle is charged only beyond this, so that small graphs stay exact.
pub const FREE_EFFORT: usize = 1 << 10;
/// Its budget when the credit is gone: enough for a short cycle.
pub const GLANCE: usize = 64;
/// The ranks are recomputed when searches have cost this many times what recomputing does.
pub const EFFORT_PER_RECOMPUTE: usize = 4;

// Very deep holds.

/// Up to this many holds, each gets an edge of its own to the next lock, and each can be a gate.
/// That is quadratic, so beyond it holds are bundled.
pub const EXACT_DEPTH: usize = 512;
/// How many holds each bundle adds to the one before it.
pub const BUNDLE: usize = 4;
/// How many of the outermost holds can still be gates once they are bundled.
pub const OUTER_GATES: usize = 8;
/// How many can keep writers away from a second read. Each lock that is written keeps its own list.
pub const READ_GATES: usize = 32;

// History. Forgetting any of it can hide a finding, and never raises one.

/// How many other actors an actor tracks one by one. Older news counts as known to it.
pub const KNOWN_ACTORS: usize = 64;
/// How many of its latest requests count as made on the way to an event, and how many such
/// requests an event keeps.
pub const TAKES: usize = 64;
/// How many of a lock's users are kept, to find one that a fork or a leak would harm.
pub const USERS: usize = 4;
