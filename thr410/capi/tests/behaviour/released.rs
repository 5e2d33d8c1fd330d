//! Programs written for a release still build, and those built with it still link.

use std::process::Command;

use crate::support::{compile, library, succeed};

/// Each begins with `thr410_`. None is ever removed.
const SYMBOLS: &str = "\
    abort cond_broadcast cond_destroy cond_init cond_signal cond_wait deschedule exit \
    get_cursor_pos get_ticks gettid illegal magic_break make_runnable misbehave mutex_destroy \
    mutex_init mutex_lock mutex_unlock print readline rwlock_destroy rwlock_downgrade \
    rwlock_init rwlock_lock rwlock_unlock sem_destroy sem_init sem_signal sem_wait \
    set_cursor_pos set_status set_term_color sim_puts sim_update_scoreboard sleep task_vanish \
    thr_create thr_exit thr_init thr_join thrgrp_create thrgrp_destroy_group thrgrp_init_group \
    thrgrp_join vanish yield";

#[test]
fn every_released_name_keeps_its_type() {
    for extension in ["a", "so"] {
        compile("released", "-Wall", extension, "released");
    }
}

#[test]
fn every_released_symbol_is_exported() {
    let mut nm = Command::new("nm");
    let exported = succeed(nm.args(["--dynamic", "--defined-only"]).arg(library("so")));
    for name in SYMBOLS.split(' ') {
        let line = format!(" thr410_{name}\n");
        assert!(exported.contains(&line), "thr410_{name} is gone");
    }
}
