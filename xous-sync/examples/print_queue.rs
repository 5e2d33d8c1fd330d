//! Three programs send pages to one slow printer, which powers down when it has been idle a while.

use std::collections::VecDeque;
use std::thread;
use std::time::Duration;

use xous_sync::{Condvar, Mutex};

const CAPACITY: usize = 2;
const PAGES_EACH: usize = 3;
const PROGRAMS: [&str; 3] = ["mail", "notes", "wallet"];

static QUEUE: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());
static HAS_PAGES: Condvar = Condvar::new();
static HAS_ROOM: Condvar = Condvar::new();

fn submit(page: String) {
    let mut queue = HAS_ROOM.wait_while(QUEUE.lock(), |queue| queue.len() == CAPACITY);
    queue.push_back(page);
    HAS_PAGES.notify_one();
}

fn next_page() -> String {
    let idle = Duration::from_millis(10);
    let (mut queue, result) = HAS_PAGES.wait_timeout_while(QUEUE.lock(), idle, |q| q.is_empty());
    if result.timed_out() {
        println!("printer: powering down");
        queue = HAS_PAGES.wait_while(queue, |queue| queue.is_empty());
        println!("printer: powering up");
    }
    HAS_ROOM.notify_one();
    queue
        .pop_front()
        .expect("the wait ended with a page queued")
}

fn main() {
    thread::scope(|scope| {
        for (program, start) in PROGRAMS.into_iter().zip([0, 0, 60]) {
            scope.spawn(move || {
                xous_sync::sleep(Duration::from_millis(start));
                (1..=PAGES_EACH).for_each(|page| submit(format!("{program}, page {page}")));
            });
        }
        for _ in 0..PROGRAMS.len() * PAGES_EACH {
            println!("printer: {}", next_page());
            xous_sync::sleep(Duration::from_millis(2));
        }
    });
}
