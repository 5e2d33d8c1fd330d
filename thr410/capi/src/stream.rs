//! The C library's standard streams. All our input and output goes through them, so that it keeps
//! its order with the program's `printf` and `getchar`.

use std::ffi::c_int;
use std::io::{self, IsTerminal};
use std::mem::{self, MaybeUninit};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use libc::FILE;

unsafe extern "C" {
    static mut stdin: *mut FILE;
    static mut stdout: *mut FILE;
    static mut stderr: *mut FILE;
    fn flockfile(stream: *mut FILE);
    fn ftrylockfile(stream: *mut FILE) -> c_int;
    fn __fbufsize(stream: *mut FILE) -> usize;
    fn funlockfile(stream: *mut FILE);
    fn __fsetlocking(stream: *mut FILE, kind: c_int) -> c_int;
}

/// Makes `printf` print at once, as the course's does. A fault then loses no output.
pub fn stop_buffering() {
    // SAFETY: glibc allows this on a stream that has been used.
    unsafe {
        libc::fflush(stdout);
        libc::setvbuf(stdout, ptr::null_mut(), libc::_IONBF, 0);
    }
}

/// Writes to standard output in one piece, and returns whether that worked.
pub fn print(text: &[u8]) -> bool {
    // SAFETY: the slice has that many bytes.
    unsafe { libc::fwrite(text.as_ptr().cast(), 1, text.len(), stdout) == text.len() }
}

/// Writes a line to standard error in one piece, so that those of different threads do not mix.
pub fn log(text: &[u8]) {
    let line = [text.strip_suffix(b"\n").unwrap_or(text), b"\n"].concat();
    // SAFETY: the line has that many bytes.
    unsafe { libc::fwrite(line.as_ptr().cast(), 1, line.len(), stderr) };
}

/// Whether a read from standard input would begin at once.
pub fn is_input_ready() -> bool {
    /// The start of glibc's `FILE`. It cannot change, since `getc_unlocked` is a macro that reads it.
    #[repr(C)]
    struct Head {
        flags: c_int,
        next: *const u8,
        end: *const u8,
    }
    const AT_END: c_int = 0x10;
    const HAS_PUSHED_BACK: c_int = 0x100;
    // SAFETY: we read the stream under its lock, and `ppoll` gets one request and no time to wait.
    unsafe {
        if ftrylockfile(stdin) != 0 {
            return false;
        }
        let Head { flags, next, end } = stdin.cast::<Head>().read();
        let mut request = libc::pollfd {
            fd: libc::fileno(stdin),
            events: libc::POLLIN,
            revents: 0,
        };
        funlockfile(stdin);
        let (mut no_time, no_mask) = (mem::zeroed::<libc::timespec>(), ptr::null::<u8>());
        next < end
            || flags & (AT_END | HAS_PUSHED_BACK) != 0
            || request.fd < 0
            || libc::syscall(
                libc::SYS_ppoll,
                &mut request,
                1_usize,
                &mut no_time,
                no_mask,
                0_usize,
            ) > 0
    }
}

/// Fills `buffer` from standard input, stopping after a newline. Returns the number of bytes.
pub fn read_line(buffer: &mut [MaybeUninit<u8>]) -> usize {
    let mut count = 0;
    // SAFETY: no preconditions. The lock keeps two readers from sharing a line.
    unsafe {
        flockfile(stdin);
        // The rest of the input may be meant for a child. It is too late once there is a buffer.
        if __fbufsize(stdin) == 0 {
            libc::setvbuf(stdin, ptr::null_mut(), libc::_IONBF, 0);
        }
        while count < buffer.len()
            && let Ok(byte) = u8::try_from(libc::fgetc(stdin))
        {
            buffer[count].write(byte);
            count += 1;
            if byte == b'\n' {
                break;
            }
        }
        funlockfile(stdin);
    }
    count
}

/// Gives back what has been read ahead from a file. A forked child would otherwise do so as it exits,
/// and its parent would read those lines twice.
pub fn unread_input() {
    // SAFETY: glibc allows a flush of input. A thread that has the lock is waiting for a key.
    unsafe {
        if ftrylockfile(stdin) == 0 {
            libc::fflush(stdin);
            funlockfile(stdin);
        }
    }
}

/// Whether the program has set the terminal's colours.
pub static IS_COLOURED: AtomicBool = AtomicBool::new(false);

/// Gives the terminal its own colours back.
pub fn restore_colours() {
    if IS_COLOURED.load(Relaxed) && io::stdout().is_terminal() {
        print(b"\x1b[0m");
    }
}

/// Restores the colours and flushes every stream, for a process that is about to end.
pub fn finish() {
    const FSETLOCKING_BYCALLER: c_int = 2;
    restore_colours();
    // SAFETY: a thread that waits for a key holds the lock of `stdin`, and the flush would wait with
    // it. So it skips that lock, which is safe because `stdin` has no output to write.
    unsafe {
        __fsetlocking(stdin, FSETLOCKING_BYCALLER);
        libc::fflush(ptr::null_mut());
    }
}
