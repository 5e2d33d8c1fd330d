//! What a call means to the engine, once its lock has an id.
//!
//! A hold is recorded after the real call takes the lock and erased before the real call frees it,
//! and a wait is recorded before the thread blocks. So every hold in a cycle of waits is real, and
//! only a cycle that needs a reader to be shut out has to be confirmed.

use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{Actor, Doubt, Inquiry, LockId, Mode, Refusal, Request, Site, Wait};

use super::TASK;
use super::label::Label;
use super::query;
use super::thread::Watched;
use crate::stack::Caller;
use crate::sys::{signals, tasks};

/// One call of the program's: who makes it, and from where.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub me: &'a Watched,
    pub actor: &'a Actor,
    pub caller: Caller,
}

impl Watched {
    #[inline]
    pub fn call(&self, caller: Caller) -> Call<'_> {
        self.call_as(&self.actor, caller)
    }

    /// A call by a task that this thread is running.
    #[inline]
    pub fn call_as<'a>(&'a self, actor: &'a Actor, caller: Caller) -> Call<'a> {
        let me = self;
        Call { me, actor, caller }
    }
}

impl Call<'_> {
    pub fn is_by_thread(self) -> bool {
        self.actor.info().number & TASK == 0
    }

    /// As much of the stack as a call is worth that may never matter. `key` tells apart the callers
    /// of a common wrapper.
    #[inline]
    pub fn site(self, key: usize) -> Site {
        self.me.heat.site(self.caller, key)
    }

    /// The site of a call that makes a lock. A class needs the whole stack every time.
    pub fn site_of_making(self) -> Site {
        if self.me.process.is_strict() {
            self.caller.site()
        } else {
            self.site(0)
        }
    }

    /// The request of a call that makes no order.
    #[inline]
    pub fn request(self, lock: LockId, mode: Mode) -> Request {
        let site = self.site(lock.index() as usize);
        Request { lock, mode, site }
    }

    /// Records that `lock` comes after those that the actor holds.
    #[inline]
    pub fn order(self, lock: LockId, mode: Mode) -> Request {
        self.me.count();
        if self.me.process.is_strict() {
            self.tell_signals();
        }
        if self.actor.knows(lock, mode) {
            self.request(lock, mode)
        } else {
            self.new_order(lock, mode)
        }
    }

    #[inline(never)]
    fn new_order(self, lock: LockId, mode: Mode) -> Request {
        let (process, site) = (self.me.process, self.caller.site());
        let request = Request { lock, mode, site };
        let engine = process.engine();
        if process.is_strict() {
            // `siglongjmp` and `setcontext` change the mask where no hook sees it.
            signals::forget_mask();
            self.tell_signals();
        }
        self.me.inherited.review(process, &self.me.actor);
        process.report(engine.order(self.actor, request));
        request
    }

    /// A signal with no handler yet can interrupt nothing, and counts as blocked.
    fn tell_signals(self) {
        let handled = self.me.process.handled_signals.load(Relaxed);
        let (blocked, handling) = if handled == 0 {
            (0, 0)
        } else {
            signals::blocked_and_handling(|address| self.caller.returns_to(address))
        };
        self.actor.set_signals(blocked | !handled, handling);
    }

    /// Records the use of a lazy value that is ready.
    pub fn use_ready(self, once: LockId) {
        if !self.actor.knows_ready(once) {
            let (process, site) = (self.me.process, self.caller.site());
            let request = Request {
                lock: once,
                mode: Mode::Exclusive,
                site,
            };
            process.report(process.engine().use_ready(self.actor, request));
        }
    }

    /// Comes before a call that could wait for `event` for ever, whether or not it will.
    pub fn expect(self, event: LockId) {
        let process = self.me.process;
        if process.is_strict() && !self.actor.holds_nothing() {
            let request = self.request(event, Mode::Exclusive);
            process.report(process.engine().expect(self.actor, request));
        }
    }

    /// Comes after a wait for `event`, however it ended.
    pub fn woken(self, event: LockId) {
        if self.me.process.is_strict() {
            self.me.process.engine().woken(self.actor, event);
        }
    }

    /// Comes before the call that makes `event` happen.
    pub fn signal(self, event: LockId) {
        let process = self.me.process;
        if process.is_strict() {
            let site = self.site(event.index() as usize);
            process.report(process.engine().signal(self.actor, event, site));
        }
    }

    /// Records the hold if `take` succeeds. Otherwise records the wait, and returns its request.
    pub fn take_or_wait(self, request: Request, take: impl FnMut() -> bool) -> Option<Request> {
        let waiting = self.wait_unless(request, take);
        if waiting.is_none() {
            self.actor.acquired(request);
        }
        waiting
    }

    /// Records a wait and returns its request, unless `stop` says that there is no need.
    pub fn wait_unless(self, request: Request, stop: impl FnMut() -> bool) -> Option<Request> {
        self.wait(request, Wait::Forever, stop)
    }

    /// Records a wait for something that cannot be tried first.
    pub fn begin_wait(self, request: Request, wait: Wait) -> Request {
        self.wait(request, wait, || false).unwrap_or(request)
    }

    fn wait(self, request: Request, wait: Wait, mut stop: impl FnMut() -> bool) -> Option<Request> {
        let mut inquiry = Inquiry::default();
        while !stop() {
            match self.announce(request, wait, inquiry.settled()) {
                Ok(request) => return Some(request),
                Err(doubt) => self.wait_out(&mut inquiry, doubt),
            }
        }
        None
    }

    pub fn end_wait(self) {
        self.me.sleeps_watched.set(false);
        if !self.actor.unblock_alone() {
            self.me.process.engine().unblock(self.actor);
        }
    }

    /// Records a wait, unless that raises a doubt that is not `settled`. A deadlock is reported, and
    /// the command then ends the process. The request comes back with the site that was recorded.
    pub fn announce(
        self,
        mut request: Request,
        wait: Wait,
        settled: Option<&Doubt>,
    ) -> Result<Request, Doubt> {
        let process = self.me.process;
        if process.channel.shared.queries.load(Relaxed) {
            query::unmask();
            request.site = self.site_of_wait(request);
        }
        if !self.actor.block_alone(request, wait) {
            let _signals = signals::defer();
            request.site = self.site_of_wait(request);
            let engine = process.bare_engine();
            let block = || {
                engine
                    .block_warily(self.actor, request, wait, settled)
                    .err()
            };
            match block() {
                None => {}
                Some(Refusal::Deadlock(deadlock)) => {
                    process.report([deadlock]);
                    // If `screen` has cleared the finding, the wait has yet to be recorded.
                    block();
                }
                Some(Refusal::Doubt(doubt)) => return Err(doubt),
            }
        }
        self.me.sleeps_watched.set(true);
        Ok(request)
    }

    /// The whole stack of a wait. A task begins to wait only once it has returned to its runtime, so
    /// its request has the stack that matters.
    fn site_of_wait(self, request: Request) -> Site {
        if self.is_by_thread() {
            self.caller.site()
        } else {
            request.site
        }
    }

    /// Gives a reader that may have been let in the time to come out of its call.
    ///
    /// glibc's lock word counts the readers that are in, but names none of them. The kernel can: a
    /// reader that is shut out by a waiting writer sleeps on that word, the first of the lock, and
    /// a reader that has been let in never does.
    ///
    /// Signals must not be deferred: whoever has suspended the reader may be waiting to suspend
    /// this thread too.
    #[cold]
    fn wait_out(self, inquiry: &mut Inquiry, doubt: Doubt) {
        let process = self.me.process;
        tasks::sleep(inquiry.pause_for(doubt));
        inquiry.extend_if(|reader, lock| {
            let label = process.engine().label(lock);
            // A Rust lock's futex may be anywhere.
            let futex = |lock: Label| lock.name.is_none().then_some(lock.address);
            label.and_then(|lock| tasks::sleeps_on(process.thread_id(reader), futex(lock)))
                == Some(false)
        });
    }
}
