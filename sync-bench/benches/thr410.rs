//! Single operations of `thr410`.

#[cfg(target_os = "linux")]
fn main() {
    let mut criterion = criterion::Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("thr410");
    macro_rules! time {
        ($name:literal, $operation:expr) => {
            group.bench_function($name, |bencher| bencher.iter(|| $operation))
        };
    }

    time!(
        "spawn and join/thr410",
        thr410::spawn(|| ()).unwrap().join()
    );
    time!("spawn and join/std", std::thread::spawn(|| ()).join());
    time!("id/thr410", thr410::id());

    let (ours, fair) = (thr410::Mutex::new(0_u64), thr410::Mutex::fair(0_u64));
    let (theirs, parking) = (std::sync::Mutex::new(0_u64), parking_lot::Mutex::new(0_u64));
    time!("lock/thr410", *ours.lock() += 1);
    time!("lock/thr410, fair", *fair.lock() += 1);
    time!("lock/std", *theirs.lock().unwrap() += 1);
    time!("lock/parking_lot", *parking.lock() += 1);

    let ours = thr410::RwLock::new(0_u64);
    let (theirs, parking) = (
        std::sync::RwLock::new(0_u64),
        parking_lot::RwLock::new(0_u64),
    );
    time!("read/thr410", *ours.read());
    time!("read/std", *theirs.read().unwrap());
    time!("read/parking_lot", *parking.read());
    time!("write/thr410", *ours.write() += 1);
    time!("write/std", *theirs.write().unwrap() += 1);
    time!("write/parking_lot", *parking.write() += 1);

    let (ours, theirs) = (thr410::Condvar::new(), std::sync::Condvar::new());
    time!("signal nobody/thr410", ours.signal());
    time!("signal nobody/std", theirs.notify_one());

    let semaphore = thr410::Semaphore::new(1);
    time!(
        "wait and signal/thr410",
        (semaphore.wait(), semaphore.signal())
    );

    group.finish();
    criterion.final_summary();
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("thr410 runs only on Linux");
}
