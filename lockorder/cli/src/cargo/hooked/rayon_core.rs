//! Where a thread gives a job away, and where it may run those of others.

use crate::cargo::edit::Edit::Begin;
use crate::cargo::edit::Edits;

const RUNS_JOBS: &str = "::std::lockorder::may_run_other_jobs();";
const GIVES_A_JOB: &str = "::std::lockorder::hand_over::<Box<()>>();";

pub const EDITS: Edits = &[
    (
        "registry.rs",
        &[
            Begin("unsafe fn wait_until<", RUNS_JOBS),
            Begin("fn yield_", RUNS_JOBS),
            Begin("unsafe fn push(&self, job: JobRef)", GIVES_A_JOB),
            Begin("fn inject(", GIVES_A_JOB),
        ],
    ),
    (
        "join/mod.rs",
        &[Begin("in_worker(|worker_thread, injected|", RUNS_JOBS)],
    ),
];
