//! A job is overdue, though nothing is deadlocked. A snapshot shows who is holding it up.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use lockorder::RwLock;

fn main() {
    let config = RwLock::named("config", String::from("verbose"));
    let (done, finished) = mpsc::channel();
    thread::scope(|scope| {
        let _reading = config.read().unwrap();
        let reload = || {
            *config.write().unwrap() = "quiet".into();
            done.send(()).unwrap();
        };
        let reloader = thread::Builder::new().name("reloader".into());
        reloader.spawn_scoped(scope, reload).unwrap();
        if finished.recv_timeout(Duration::from_millis(200)).is_err() {
            print!("the reload is overdue:\n{}", lockorder::snapshot());
        }
    });
}
