//! A module of crossbeam-channel's `channel`.

use ::std::lockorder::{Channel, Limit, Waiting};

use super::{Receiver, ReceiverFlavor, Sender, SenderFlavor};

pub fn send<T>(sender: &Sender<T>) {
    of_sender(sender).send::<T>();
}

pub fn wait_to_send<T>(sender: &Sender<T>, timed: bool) -> Option<Waiting> {
    of_sender(sender).wait_to_send::<T>(Limit::timed_if(timed))
}

pub fn receive<T>(receiver: &Receiver<T>) -> Option<Waiting> {
    of_receiver(receiver)?.receive()
}

pub fn wait_to_receive<T>(receiver: &Receiver<T>, timed: bool) -> Option<Waiting> {
    of_receiver(receiver)?.wait_to_receive(Limit::timed_if(timed))
}

fn of_sender<T>(sender: &Sender<T>) -> &Channel {
    match &sender.flavor {
        SenderFlavor::Array(counter) => counter.lockorder(),
        SenderFlavor::List(counter) => counter.lockorder(),
        SenderFlavor::Zero(counter) => counter.lockorder(),
    }
}

/// A timer's channel has no sender to wait for.
fn of_receiver<T>(receiver: &Receiver<T>) -> Option<&Channel> {
    match &receiver.flavor {
        ReceiverFlavor::Array(counter) => Some(counter.lockorder()),
        ReceiverFlavor::List(counter) => Some(counter.lockorder()),
        ReceiverFlavor::Zero(counter) => Some(counter.lockorder()),
        _ => None,
    }
}
