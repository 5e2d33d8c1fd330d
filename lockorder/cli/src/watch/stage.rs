//! The temporary directory through which watched processes reach the command.

use std::ffi::{CString, OsString};
use std::fs::{self, File, Permissions};
use std::io::Read;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, mem};

use anyhow::{Context, Result, bail, ensure};
use lockorder_preload::protocol::{self, Shared};
use tempfile::TempDir;

static LIBRARY: &[u8] = include_bytes!(env!("LOCKORDER_LIBRARY"));

/// How long a process that has stopped in the middle of a message can hold the command up.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Stage {
    pub listener: UnixListener,
    pub shared: &'static Shared,
    pub library: PathBuf,
    _directory: TempDir,
}

/// A message as it arrived. The sender stays put until this is dropped, which keeps its files in
/// place and its output in step with the report.
pub struct Letter {
    pub sender: libc::pid_t,
    pub bytes: Vec<u8>,
    _stream: UnixStream,
}

impl Stage {
    /// Unpacks the library in the first temporary directory that it can be loaded from.
    pub fn new() -> Result<Stage> {
        let mut failures = Vec::new();
        for parent in [
            env::temp_dir(),
            "/tmp".into(),
            "/var/tmp".into(),
            "/dev/shm".into(),
        ] {
            match Stage::under(&parent) {
                Ok(stage) => return Ok(stage),
                Err(error) => failures.push(format!("{}: {error:#}", parent.display())),
            }
        }
        bail!(
            "found nowhere to unpack the library; set TMPDIR ({})",
            failures.join("; ")
        )
    }

    fn under(parent: &Path) -> Result<Stage> {
        let parent = parent.canonicalize()?;
        let special = parent
            .as_os_str()
            .as_bytes()
            .iter()
            .any(|byte| b" :$".contains(byte));
        ensure!(
            !special,
            "LD_PRELOAD cannot hold a space, colon or dollar sign"
        );
        ensure!(!is_noexec(&parent), "it is mounted noexec");

        let mut random = [0; 10];
        File::open("/dev/urandom")
            .and_then(|mut file| file.read_exact(&mut random))
            .context("/dev/urandom")?;
        let token = random.map(|byte| format!("{byte:02x}")).concat();

        let private = Permissions::from_mode(0o700);
        let directory = tempfile::Builder::new()
            .prefix("lockorder-")
            .permissions(private)
            .tempdir_in(parent)?;
        let inner = directory.path().join(token);
        let [library, shared, socket] =
            [protocol::LIBRARY, protocol::SHARED, protocol::SOCKET].map(|name| inner.join(name));
        SocketAddr::from_pathname(&socket).context("its path is too long for a socket")?;
        fs::create_dir(&inner)?;
        // Anyone can read the path that a socket was bound to, so that must not have the token in it.
        let bound = directory.path().join(protocol::SOCKET);
        let listener = UnixListener::bind(&bound)?;
        listener.set_nonblocking(true)?;
        fs::rename(bound, &socket)?;
        fs::write(&library, LIBRARY)?;
        fs::write(&shared, [0; size_of::<Shared>()])?;

        // Root's programs may become another user, and must still get in. Other users cannot list
        // the directory, so the token keeps them out.
        // SAFETY: `geteuid` has no preconditions.
        if unsafe { libc::geteuid() } == 0 {
            let modes = [
                (&*socket, 0o666),
                (&library, 0o644),
                (&shared, 0o666),
                (&inner, 0o711),
                (directory.path(), 0o711),
            ];
            for (path, mode) in modes {
                fs::set_permissions(path, Permissions::from_mode(mode))?;
            }
        }
        let shared = Shared::map(shared.as_os_str().as_bytes())?;
        Ok(Stage {
            listener,
            shared,
            library,
            _directory: directory,
        })
    }

    /// `LD_PRELOAD` for the program: the library, then whatever was there, except the library of
    /// another `lockorder` that this one runs under.
    pub fn preload_list(&self) -> OsString {
        let inherited = env::var_os("LD_PRELOAD").unwrap_or_default();
        let mut list = OsString::from(&self.library);
        for entry in protocol::preloads(&inherited)
            .filter(|entry| !Path::new(entry).ends_with(protocol::LIBRARY))
        {
            list.push(":");
            list.push(entry);
        }
        list
    }

    /// The next connection that is waiting, and what came through it.
    pub fn receive(&self) -> Option<Letter> {
        let (mut stream, _) = self.listener.accept().ok()?;
        let mut bytes = Vec::new();
        // Whatever goes wrong here leaves a message that does not decode.
        let _ = stream
            .set_read_timeout(Some(PATIENCE))
            .and_then(|()| stream.read_to_end(&mut bytes));
        Some(Letter {
            sender: peer(&stream)?,
            bytes,
            _stream: stream,
        })
    }
}

/// The process at the other end. Inside a container, the id that it knows itself by is another's here.
fn peer(stream: &UnixStream) -> Option<libc::pid_t> {
    let mut peer = libc::ucred {
        pid: 0,
        uid: 0,
        gid: 0,
    };
    let (socket, mut size) = (stream.as_raw_fd(), size_of_val(&peer) as libc::socklen_t);
    // SAFETY: the size is that of `peer`.
    let outcome = unsafe {
        libc::getsockopt(
            socket,
            libc::SOL_SOCKET,
            libc::SO_PEERCRED,
            (&raw mut peer).cast(),
            &mut size,
        )
    };
    (outcome == 0 && peer.pid > 0).then_some(peer.pid)
}

fn is_noexec(directory: &Path) -> bool {
    CString::new(directory.as_os_str().as_bytes()).is_ok_and(|path| {
        // SAFETY: zeros are a valid `statvfs`, and the path is terminated.
        unsafe {
            let mut mount: libc::statvfs = mem::zeroed();
            libc::statvfs(path.as_ptr(), &mut mount) == 0 && mount.f_flag & libc::ST_NOEXEC != 0
        }
    })
}
