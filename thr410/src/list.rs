//! Linked lists whose nodes live on the stacks of waiting threads, so that waiting never allocates.
//!
//! A thread lends out its [`Node`] as a [`Link`]. There is one link to a node, and whoever has it,
//! a list or a thread, has the sole use of the node's `next` field.

use std::mem;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use crate::sys::{UnsafeCell, checkers};

pub(crate) struct Node<T> {
    value: T,
    next: UnsafeCell<List<T>>,
}

impl<T> Node<T> {
    pub(crate) fn new(value: T) -> Self {
        let next = UnsafeCell::new(List::new());
        Self { value, next }
    }

    /// # Safety
    ///
    /// No earlier link to this node will be used again, and the node stays where it is for as long
    /// as this one may be.
    pub(crate) unsafe fn link(&self) -> Link<T> {
        checkers::exempt(ptr::from_ref(self).addr(), size_of::<Self>());
        Link(NonNull::from(self))
    }
}

impl<T> Deref for Node<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

pub(crate) struct Link<T>(NonNull<Node<T>>);

// SAFETY: a link shares the value with the node's owner, and shares `next` with nobody.
unsafe impl<T: Sync> Send for Link<T> {}

impl<T> Link<T> {
    pub(crate) fn node(&self) -> &Node<T> {
        // SAFETY: the node is alive, as `Node::link` requires.
        unsafe { self.0.as_ref() }
    }

    fn replace_next(&mut self, rest: List<T>) -> List<T> {
        // SAFETY: the node is alive and `next` is ours alone, as `Node::link` requires.
        unsafe { self.0.as_ref().next.with_mut(|next| next.replace(rest)) }
    }
}

impl<T> Deref for Link<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.node()
    }
}

/// Last in, first out.
pub(crate) struct List<T>(Option<Link<T>>);

impl<T> List<T> {
    pub(crate) const fn new() -> Self {
        Self(None)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Touches no node but the new one.
    pub(crate) fn push(&mut self, mut link: Link<T>) {
        link.replace_next(Self(self.0.take()));
        self.0 = Some(link);
    }

    pub(crate) fn pop(&mut self) -> Option<Link<T>> {
        let mut link = self.0.take()?;
        *self = link.replace_next(Self::new());
        Some(link)
    }

    /// Moves every node to the front of `other`, which reverses their order.
    pub(crate) fn pour_into(&mut self, other: &mut Self) {
        while let Some(link) = self.pop() {
            other.push(link);
        }
    }

    /// Takes out the first node that `is_wanted` accepts.
    fn remove(&mut self, mut is_wanted: impl FnMut(&T) -> bool) -> Option<Link<T>> {
        let mut passed = Self::new();
        let found = loop {
            match self.pop() {
                Some(link) if !is_wanted(&link) => passed.push(link),
                found => break found,
            }
        };
        passed.pour_into(self);
        found
    }

    /// The list as a number, for keeping in an atomic. It is aligned as a pointer is.
    pub(crate) fn into_address(self) -> usize {
        self.0.map_or(0, |link| link.0.as_ptr().expose_provenance())
    }

    /// # Safety
    ///
    /// The address came from `into_address`, and only one list made from it is ever popped.
    pub(crate) unsafe fn from_address(address: usize) -> Self {
        Self(NonNull::new(ptr::with_exposed_provenance_mut(address)).map(Link))
    }
}

/// First in, first out: nodes arrive on one list, and are poured into another to leave.
pub(crate) struct Queue<T> {
    arriving: List<T>,
    leaving: List<T>,
}

impl<T> Queue<T> {
    pub(crate) const fn new() -> Self {
        Self {
            arriving: List::new(),
            leaving: List::new(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.arriving.is_empty() && self.leaving.is_empty()
    }

    pub(crate) fn push(&mut self, link: Link<T>) {
        self.arriving.push(link);
    }

    pub(crate) fn pop(&mut self) -> Option<Link<T>> {
        self.remove(|_| true)
    }

    /// Takes out a node that `is_wanted` accepts. The older the node, the sooner it is found.
    pub(crate) fn remove(&mut self, mut is_wanted: impl FnMut(&T) -> bool) -> Option<Link<T>> {
        if self.leaving.is_empty() {
            self.arriving.pour_into(&mut self.leaving);
        }
        let found = self.leaving.remove(&mut is_wanted);
        found.or_else(|| self.arriving.remove(&mut is_wanted))
    }

    /// Shows every node to `visit`.
    pub(crate) fn visit(&mut self, mut visit: impl FnMut(&T)) {
        self.remove(|value| {
            visit(value);
            false
        });
    }

    /// Takes out every node.
    pub(crate) fn take_all(&mut self) -> Self {
        mem::replace(self, Self::new())
    }
}

/// Empties the queue, oldest first.
impl<T> Iterator for Queue<T> {
    type Item = Link<T>;

    fn next(&mut self) -> Option<Link<T>> {
        self.pop()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::VecDeque;

    use quickcheck::{Gen, QuickCheck};

    use super::*;

    #[test]
    fn a_queue_behaves_as_a_deque_does() {
        fn agrees(steps: Vec<(u8, usize)>) {
            let nodes: Vec<_> = (0..steps.len()).map(Node::new).collect();
            let (mut queue, mut model) = (Queue::new(), VecDeque::new());
            for (node, (step, pick)) in nodes.iter().zip(steps) {
                match step % 4 {
                    0 => assert_eq!(queue.pop().map(|link| *link), model.pop_front()),
                    1 => {
                        let wanted = pick % (**node + 1);
                        let index = model.iter().position(|&value| value == wanted);
                        let removed = queue.remove(|&value| value == wanted).map(|link| *link);
                        assert_eq!(removed, index.and_then(|index| model.remove(index)));
                    }
                    _ => {
                        // SAFETY: each node is linked once, and outlives the queue.
                        queue.push(unsafe { node.link() });
                        model.push_back(**node);
                    }
                }
                assert_eq!(queue.is_empty(), model.is_empty());
            }
        }
        let seeded = Gen::from_size_and_seed(100, 410);
        QuickCheck::new().rng(seeded).quickcheck(agrees as fn(_));
    }
}
