//! A shard is a lock of `lock_api`'s. These edits say which map it belongs to.

use crate::cargo::edit::Edit::{self, Replace, TrackCallers};
use crate::cargo::edit::Edits;

const MAP_MAKERS: Edit = TrackCallers(&["pub fn new(", "pub fn with_", "fn default("]);

pub const EDITS: Edits = &[
    (
        "lib.rs",
        &[
            MAP_MAKERS,
            Replace(
                "let shards = (",
                "let map = ::std::lockorder::Shards::of::<(K, V)>(); let shards = (",
            ),
            Replace(
                "let mut inner_shards =",
                "let map = ::std::lockorder::Shards::of::<(K, V)>(); let mut inner_shards =",
            ),
            Replace("RwLock::new(", "RwLock::lockorder_shard(&map, "),
        ],
    ),
    ("set.rs", &[MAP_MAKERS]),
    (
        "iter.rs",
        &[Replace(
            "self.map._yield_write",
            "::std::lockorder::Shards::next(); self.map._yield_write",
        )],
    ),
];
