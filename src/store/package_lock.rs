//! The lock that keeps a commit in place and the other readers of a package apart.
//!
//! Readers share it, and a commit or a recovery has it alone. It is a lock on one byte, far past
//! the end of the file, that belongs to the open file and not to the process. So it is independent
//! of the `flock` that a writable mount holds.

use std::fs::File;
use std::io;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};

const LOCKED_BYTE: libc::off_t = libc::off_t::MAX - 1;

/// How an open file holds the lock.
#[derive(Debug, Clone, Copy)]
pub enum Hold {
    Not,
    Shared,
    Alone,
}

/// Changes how `file` holds the lock. It returns `false` if another slpkfs is still in the way
/// after `patience`, and fails if the file cannot be locked at all.
pub fn set(file: &File, hold: Hold, patience: Duration) -> io::Result<bool> {
    let kind = match hold {
        Hold::Not => libc::F_UNLCK,
        Hold::Shared => libc::F_RDLCK,
        Hold::Alone => libc::F_WRLCK,
    };
    let wanted = libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: LOCKED_BYTE,
        l_len: 1,
        l_pid: 0,
    };
    let start = Instant::now();
    loop {
        match fcntl(file, FcntlArg::F_OFD_SETLK(&wanted)) {
            Err(Errno::EAGAIN | Errno::EACCES) => {}
            other => return Ok(other.map(|_| true)?),
        }
        let mut found = wanted;
        fcntl(file, FcntlArg::F_OFD_GETLK(&mut found))?;
        if found.l_start != LOCKED_BYTE {
            return Err(io::Error::other("another program has locked it"));
        }
        if start.elapsed() >= patience {
            return Ok(false);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Lets go of the lock, or shares it at a moment when no other process can have it alone.
pub fn relax(file: &File, hold: Hold) {
    let _ = set(file, hold, Duration::ZERO);
}

/// Returns whether the lock reaches every reader of the file, which it does not if other machines
/// may have the file too. On such filesystems it would also clash with `flock`.
pub fn is_supported(file: &File) -> bool {
    const NFS: u32 = 0x6969;
    const CIFS: u32 = 0xff53_4d42;
    const SMB2: u32 = 0xfe53_4d42;
    const CEPH: u32 = 0x00c3_6400;
    const LUSTRE: u32 = 0x0bd0_0bd0;
    const AFS: u32 = 0x6b41_4653;
    const PLAN_9: u32 = 0x0102_1997;
    const FUSE: u32 = 0x6573_5546;
    let shared = [NFS, CIFS, SMB2, CEPH, LUSTRE, AFS, PLAN_9, FUSE];
    rustix::fs::fstatfs(file).is_ok_and(|it| !shared.contains(&(it.f_type as u32)))
}
