//! Three programs send pages to one slow printer, which powers down when it has been idle a while.

use std::collections::VecDeque;
use std::thread;
use std::time::Duration;

use xous_sync::{Condvar, Mutex};

const CAPACITY: usize = 2;
const PAGES_EACH: usize = 3;
const PROGRAMS: [&str; 3] = ["mail", "notes", "wallet"];
const IDLE: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Spool {
    pages: Mutex<VecDeque<String>>,
    has_pages: Condvar,
    has_room: Condvar,
}

impl Spool {
    fn submit(&self, page: String) {
        let pages = self.pages.lock();
        let mut pages = self
            .has_room
            .wait_while(pages, |pages| pages.len() == CAPACITY);
        pages.push_back(page);
        self.has_pages.notify_one();
    }

    fn next_page(&self) -> String {
        let is_empty = |pages: &mut VecDeque<String>| pages.is_empty();
        let pages = self.pages.lock();
        let (mut pages, result) = self.has_pages.wait_timeout_while(pages, IDLE, is_empty);
        if result.timed_out() {
            println!("printer: powering down");
            pages = self.has_pages.wait_while(pages, is_empty);
            println!("printer: powering up");
        }
        self.has_room.notify_one();
        pages
            .pop_front()
            .expect("the wait ended with a page queued")
    }
}

fn main() {
    let spool = &Spool::default();
    thread::scope(|scope| {
        for (program, start) in PROGRAMS.into_iter().zip([0, 0, 60]) {
            scope.spawn(move || {
                xous_sync::sleep(Duration::from_millis(start));
                (1..=PAGES_EACH).for_each(|page| spool.submit(format!("{program}, page {page}")));
            });
        }
        for _ in 0..PROGRAMS.len() * PAGES_EACH {
            println!("printer: {}", spool.next_page());
            xous_sync::sleep(Duration::from_millis(2));
        }
    });
}
