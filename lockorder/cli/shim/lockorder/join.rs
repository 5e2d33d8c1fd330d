//! The end of a task, which its `JoinHandle` waits for.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::event::{Event, Waiting};
use super::interface::{Family, Sort};
use super::library::is_strict;
use super::tag::Tag;
use super::task::{Task, hand_over};

/// Holds nothing unless hazards are reported.
#[derive(Clone, Default)]
pub struct End(Option<Arc<Tag>>);

impl End {
    /// Makes a task of the `future` that is being spawned.
    #[inline(always)]
    pub fn of<F: Future>(future: F) -> (Spawned<F>, End) {
        hand_over::<F>();
        let end = End(is_strict().then(|| Arc::new(Tag::of::<F::Output>())));
        let handle = end.clone();
        (Task::new(Ending { future, end }), handle)
    }

    /// Comes before a poll of the handle. The result must outlive that poll.
    pub fn poll(&self) -> Option<Waiting> {
        self.event()?.poll()
    }

    fn event(&self) -> Option<Event<'_>> {
        let sort = || Sort::new("JoinHandle", Family::Channel);
        Some(Event::of(self.0.as_ref()?, sort))
    }
}

pub type Spawned<F> = Task<Ending<F>>;

impl<F> Spawned<F> {
    pub fn spawned(&self) -> &F {
        &self.future.future
    }
}

pub struct Ending<F> {
    future: F,
    end: End,
}

impl<F: Future> Future for Ending<F> {
    type Output = F::Output;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<F::Output> {
        // SAFETY: the future is never moved, and `Ending` has no `Drop` of its own.
        let (future, end) = unsafe {
            let this = self.get_unchecked_mut();
            (Pin::new_unchecked(&mut this.future), &this.end)
        };
        let outcome = future.poll(context);
        if let Some(event) = end.event().filter(|_| outcome.is_ready()) {
            event.signal();
        }
        outcome
    }
}
