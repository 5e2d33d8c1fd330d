use std::fmt;
use std::sync::{Arc, mpsc as real};
use std::time::Duration;

pub use std::sync::mpsc::*;

use crate::lockorder::{Channel, Limit};

#[must_use]
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (real, receiver) = real::channel();
    let (end, receiver) = ends(Channel::of::<T>(false), receiver);
    (Sender { end, real }, receiver)
}

#[must_use]
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let (real, receiver) = real::sync_channel(bound);
    let (end, receiver) = ends(Channel::of::<T>(true), receiver);
    (SyncSender { end, real }, receiver)
}

fn ends<T>(channel: Channel, real: real::Receiver<T>) -> (SendingEnd, Receiver<T>) {
    let channel = Arc::new(channel);
    (SendingEnd(Arc::clone(&channel)), Receiver { channel, real })
}

struct SendingEnd(Arc<Channel>);

/// A derived one would be `#[inline]`.
impl Clone for SendingEnd {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl Drop for SendingEnd {
    fn drop(&mut self) {
        self.0.message().signal();
    }
}

pub struct Sender<T> {
    end: SendingEnd,
    real: real::Sender<T>,
}

impl<T> Sender<T> {
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.end.0.send::<T>();
        self.real.send(message)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let (end, real) = (self.end.clone(), self.real.clone());
        Self { end, real }
    }
}

pub struct SyncSender<T> {
    end: SendingEnd,
    real: real::SyncSender<T>,
}

impl<T> SyncSender<T> {
    pub fn send(&self, mut message: T) -> Result<(), SendError<T>> {
        if Channel::tries_first() {
            match self.try_send(message) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Full(back) | TrySendError::Disconnected(back)) => message = back,
            }
        }
        let _waiting = self.end.0.wait_to_send::<T>(Limit::Forever);
        self.real.send(message)
    }

    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.end.0.send::<T>();
        self.real.try_send(message)
    }
}

impl<T> Clone for SyncSender<T> {
    fn clone(&self) -> Self {
        let (end, real) = (self.end.clone(), self.real.clone());
        Self { end, real }
    }
}

pub struct Receiver<T> {
    channel: Arc<Channel>,
    real: real::Receiver<T>,
}

impl<T> Receiver<T> {
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let _trying = self.channel.receive();
        self.real.try_recv()
    }

    pub fn recv(&self) -> Result<T, RecvError> {
        self.receive(Limit::Forever, || self.real.recv())
    }

    pub fn recv_timeout(&self, limit: Duration) -> Result<T, RecvTimeoutError> {
        self.receive(Limit::Timed, || self.real.recv_timeout(limit))
    }

    pub fn iter(&self) -> Iter<'_, T> {
        Iter { rx: self }
    }

    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter { rx: self }
    }

    #[inline(always)]
    fn receive<E>(&self, limit: Limit, wait: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        if let Some(Ok(message)) = Channel::tries_first().then(|| self.real.try_recv()) {
            return Ok(message);
        }
        let _waiting = self.channel.wait_to_receive(limit);
        wait()
    }
}

macro_rules! debug_as_real {
    ($($end:ident),*) => {$(
        impl<T> fmt::Debug for $end<T> {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                self.real.fmt(f)
            }
        }
    )*};
}

debug_as_real!(Sender, SyncSender, Receiver);

#[derive(Debug)]
pub struct Iter<'a, T: 'a> {
    rx: &'a Receiver<T>,
}

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.recv().ok()
    }
}

#[derive(Debug)]
pub struct TryIter<'a, T: 'a> {
    rx: &'a Receiver<T>,
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.try_recv().ok()
    }
}

#[derive(Debug)]
pub struct IntoIter<T> {
    rx: Receiver<T>,
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.rx.recv().ok()
    }
}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter { rx: self }
    }
}
