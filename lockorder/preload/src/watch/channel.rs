//! The way from a watched process to the command.
//!
//! No descriptor stays open, since programs close, count and reuse them. Each message has a
//! connection of its own.

use std::ffi::CStr;

use rustix::io::{Result, retry_on_intr};
use rustix::net::{self, AddressFamily, SendFlags, SocketAddrUnix, SocketFlags, SocketType};

use crate::protocol::{self, Message, Shared};
use crate::sys::{loader, process};

pub struct Channel {
    pub shared: &'static Shared,
    /// The path of this library.
    pub library: &'static CStr,
    socket: SocketAddrUnix,
}

impl Channel {
    pub fn open() -> Option<Channel> {
        let library = loader::own_path()?;
        let directory = library
            .to_bytes()
            .strip_suffix(protocol::LIBRARY.as_bytes())?;
        let beside = |name: &str| [directory, name.as_bytes()].concat();
        Some(Channel {
            // A sandbox may show the directory read-only. That costs the counts, but no finding.
            shared: Shared::map(&beside(protocol::SHARED))
                .unwrap_or_else(|_| Box::leak(Box::default())),
            library,
            socket: SocketAddrUnix::new(beside(protocol::SOCKET)).ok()?,
        })
    }

    /// Sends `message`, and waits until the command has dealt with it.
    pub fn send(&self, message: &Message) -> Result<()> {
        let (family, kind) = (AddressFamily::UNIX, SocketType::STREAM);
        let stream = net::socket_with(family, kind, SocketFlags::CLOEXEC, None)?;
        retry_on_intr(|| net::connect(&stream, &self.socket))?;
        message.encode(process::id(), |mut bytes| {
            while !bytes.is_empty() {
                // Unlike a plain write, this cannot raise `SIGPIPE` in the program.
                let sent = retry_on_intr(|| net::send(&stream, bytes, SendFlags::NOSIGNAL))?;
                bytes = &bytes[sent..];
            }
            Result::Ok(())
        })?;
        net::shutdown(&stream, net::Shutdown::Write)?;
        retry_on_intr(|| rustix::io::read(&stream, &mut [0u8; 1])).map(drop)
    }
}
