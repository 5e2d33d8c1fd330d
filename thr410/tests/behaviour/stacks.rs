//! The layout, as seen by address. Each test has a process to itself.

use std::hint::black_box;
use std::ops::Range;

use thr410::JoinHandle;

use crate::support::{
    alone, assert_passed, descend_to, exception_stack, in_child_with, memory, stack_pointer,
    wait_until,
};

const SIZE: usize = 128 * 1024;

/// Where a thread found its stack pointer and its exception stack.
type Whereabouts = (usize, Range<usize>);

fn explorer() -> JoinHandle<Whereabouts> {
    thr410::spawn(|| (stack_pointer(), exception_stack())).unwrap()
}

/// Has the kernel read a byte, which gives an error where we would fault.
fn is_readable(address: usize) -> bool {
    // SAFETY: the kernel checks the address. All that matters is whether it could read a path there.
    unsafe {
        libc::access(std::ptr::without_provenance(address), libc::F_OK) == 0
            || *libc::__errno_location() != libc::EFAULT
    }
}

fn mappings() -> usize {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    maps.lines().count()
}

/// Takes every stack that gets plain guards, for as long as the result is kept.
fn use_up_plain_guards() -> Vec<JoinHandle<()>> {
    Vec::from_iter((0..1024).map(|_| thr410::spawn(|| ()).unwrap()))
}

fn check_layout() {
    let threads = [(); 6]
        .map(|()| explorer())
        .map(|thread| thread.join().unwrap());
    let stride = threads[0].0 - threads[1].0;
    for pair in threads.windows(2) {
        let ((top, exception), (next_top, next_exception)) = (&pair[0], &pair[1]);
        assert_eq!(top - next_top, stride);
        assert!(exception.len() >= 16 * 1024);
        assert!(exception.start > *top && top - SIZE > next_exception.end);

        // Going down: exception stack, guard, user stack, guard, and then the next thread.
        let pages = (next_exception.end - 4096..exception.end)
            .step_by(4096)
            .rev();
        let mut runs: Vec<bool> = pages.map(is_readable).collect();
        runs.dedup();
        assert_eq!(runs, [true, false, true, false, true]);
    }
}

#[test]
fn stacks_lie_one_below_another_with_guards_between() {
    alone(|| {
        thr410::init(SIZE).unwrap();
        check_layout();
    });
}

/// Four for each of six stacks, but that the last guard merges with the reserved space below it.
const PLAIN_MAPPINGS: usize = 6 * 4 - 1;

/// Checks stacks that would get the cheap kind of guard. Returns how many mappings six of them take.
fn check_later_layout() -> usize {
    thr410::init(SIZE).unwrap();
    let (_earlier, before) = (use_up_plain_guards(), mappings());
    check_layout();
    mappings() - before
}

#[test]
fn later_stacks_have_guards_too() {
    alone(|| _ = check_later_layout());
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn guards_work_on_a_kernel_without_the_cheap_kind() {
    alone(|| {
        stub_out_madvise(libc::EINVAL);
        assert!(check_later_layout() >= PLAIN_MAPPINGS);
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn guards_work_under_an_emulator_that_ignores_advice() {
    alone(|| {
        stub_out_madvise(0);
        check_later_layout();
    });
}

#[test]
fn a_switch_makes_every_guard_plain() {
    let check = || assert!(check_later_layout() >= PLAIN_MAPPINGS);
    assert_passed(&in_child_with(&[("THR410_PLAIN_GUARDS", "1")], check));
}

/// `mlockall` and `gcore` read in every page that a mapping's permissions allow.
#[test]
fn every_readable_mapping_can_be_read() {
    alone(|| {
        let (stack, _) = explorer().join().unwrap();
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let mut ranges = maps.lines().map(|line| {
            let (low, high) = line.split_once(' ').unwrap().0.split_once('-').unwrap();
            let [low, high] = [low, high].map(|it| usize::from_str_radix(it, 16).unwrap());
            low..high
        });
        let mapping = ranges.find(|range| range.contains(&stack)).unwrap();
        assert!(mapping.step_by(4096).all(is_readable));
    });
}

/// Makes every `madvise` of this thread's do nothing, and report this error or none.
fn stub_out_madvise(errno: i32) {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET};
    let step = |code: u32, k, jf| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let mut steps = [
        step(BPF_LD | BPF_ABS, 0, 0), // the number of the system call
        step(BPF_JMP | BPF_JEQ, libc::SYS_madvise as u32, 1),
        step(BPF_RET, libc::SECCOMP_RET_ERRNO | errno as u32, 0),
        step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let program = libc::sock_fprog {
        len: 4,
        filter: steps.as_mut_ptr(),
    };
    let (on, off, filter) = (1_usize, 0_usize, libc::SECCOMP_MODE_FILTER as usize);
    // SAFETY: the program is valid for the length of the call.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, off, off, off), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, filter, &program), 0);
    }
}

#[test]
fn a_stack_is_reused_after_a_join_and_not_before() {
    alone(|| {
        let first = explorer();
        wait_until(|| first.is_finished());
        let second = explorer().join().unwrap();
        let first = first.join().unwrap();
        assert!(second.0 < first.0);
        assert_eq!(explorer().join().unwrap(), first);
    });
}

#[test]
fn the_size_asked_for_is_usable() {
    alone(|| {
        thr410::init(3 << 20).unwrap();
        let child = thr410::spawn(|| descend_to(stack_pointer() - (3 << 20)));
        assert!(child.unwrap().join().is_ok());
    });
}

#[test]
fn a_closure_and_its_result_take_nothing_from_the_size_asked_for() {
    fn carry<const BYTES: usize>() {
        let captured = black_box([1_u8; BYTES]);
        let body = move || {
            descend_to(stack_pointer() - SIZE);
            black_box(captured)
        };
        let result = thr410::scope(|scope| scope.spawn(body).unwrap().join());
        assert_eq!(result.unwrap()[BYTES - 1], 1);
    }
    alone(|| {
        thr410::init(SIZE).unwrap();
        carry::<1000>();
        carry::<40_000>();
        let before = mappings();
        (0..20).for_each(|_| carry::<4000>());
        assert!(mappings() < before + 20, "larger stacks are unmapped");
    });
}

#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's memory")]
fn a_freed_stack_gives_its_depths_back() {
    alone(|| {
        let before = memory("RssAnon");
        let deep =
            [(); 32].map(|()| thr410::spawn(|| descend_to(stack_pointer() - (1 << 20))).unwrap());
        wait_until(|| deep.iter().all(JoinHandle::is_finished));
        assert!(memory("RssAnon") > before + (30 << 20));
        deep.into_iter().for_each(|thread| thread.join().unwrap());
        assert!(memory("RssAnon") < before + (4 << 20));
    });
}
