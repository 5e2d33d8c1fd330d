//! The way from a watched process to the command.
//!
//! No descriptor stays open, since programs close, count and reuse them. Each message has a
//! connection of its own.

use std::ffi::{CStr, OsStr};
use std::fs::File;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::Path;

use crate::protocol::{self, Message, Shared};
use crate::{loader, real};

pub struct Channel {
    pub shared: &'static Shared,
    /// The path of this library.
    pub library: &'static CStr,
    socket: SocketAddr,
    token: &'static [u8],
}

impl Channel {
    pub fn open() -> Option<Channel> {
        let library = loader::own_path()?;
        let directory = Path::new(OsStr::from_bytes(library.to_bytes())).parent()?;
        let shared = File::options()
            .read(true)
            .write(true)
            .open(directory.join(protocol::SHARED));
        Some(Channel {
            shared: Shared::map(&shared.ok()?).ok()?,
            library,
            socket: SocketAddr::from_pathname(directory.with_file_name(protocol::SOCKET)).ok()?,
            token: directory.file_name()?.as_bytes(),
        })
    }

    /// Sends `message`, and waits until the command has dealt with it.
    pub fn send(&self, message: &Message) -> io::Result<()> {
        let deliver = |pieces: &[&[u8]]| {
            let mut stream = retry(|| UnixStream::connect_addr(&self.socket))?;
            pieces
                .iter()
                .try_for_each(|piece| send_all(&stream, piece))?;
            stream.shutdown(Shutdown::Write)?;
            retry(|| stream.read(&mut [0])).map(drop)
        };
        real::uncancelled(|| message.encode(self.token, std::process::id(), deliver))
    }
}

/// Unlike a plain write, this cannot raise `SIGPIPE` in the program.
fn send_all(stream: &UnixStream, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let sent = retry(|| {
            // SAFETY: the pointer and length are the slice's.
            let sent = unsafe {
                libc::send(
                    stream.as_raw_fd(),
                    bytes.as_ptr().cast(),
                    bytes.len(),
                    libc::MSG_NOSIGNAL,
                )
            };
            usize::try_from(sent).map_err(|_| io::Error::last_os_error())
        })?;
        bytes = &bytes[sent..];
    }
    Ok(())
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
