//! A private mount namespace, in which a test can change system folders and be an ordinary user.

use std::process::Command;

use rustix::process::Pid;

use super::mount::{daemons, kill_daemons};
use super::{Background, Run, Scratch, shell, skip, wait_until};

/// Run in the new namespace, with the sandbox's folder as `$1`.
const PREPARE: &str = r#"
    # The copies of other tests' mounts would keep their daemons alive.
    mkdir -p /run/mount
    mount -n -t tmpfs tmpfs /run/mount
    umount --all --types fuse.slpkfs --lazy --internal-only --no-canonicalize || true

    cd "$1"
    mkdir .private bin
    mount -t tmpfs -o dev,mode=755 tmpfs .private
    mknod -m 666 .private/fuse c 10 229
    mount --bind .private/fuse /dev/fuse
    touch bin/slpkfs
    mount --bind "$SLPKFS" bin/slpkfs
    for folder in /etc /usr $([ -L /sbin ] || echo /sbin); do
        mkdir -p ".private/changes$folder" ".private/work$folder"
        mount -t overlay overlay "$folder" \
            -o "lowerdir=$folder,upperdir=$1/.private/changes$folder,workdir=$1/.private/work$folder"
    done
    install -d -o nobody home
    echo ready
    exec sleep 3600
"#;

/// Inside it, changes to `/etc`, `/usr` and `/sbin` are private, `/dev/fuse` is open to all as on
/// a desktop, and `slpkfs` is on the `PATH`. Its mounts show only to its own commands.
pub struct Sandbox {
    keeper: Background,
    /// Where commands start. Mount under it by absolute paths, so that no daemon is left.
    /// `home/` in it belongs to the ordinary user.
    pub scratch: Scratch,
}

impl Sandbox {
    /// `None` on a skip, for want of root.
    #[track_caller]
    pub fn new() -> Option<Self> {
        if !rustix::process::geteuid().is_root() {
            skip("a private mount namespace needs root");
            return None;
        }
        let scratch = Scratch::new();
        let mut keeper = shell(r#"exec unshare --mount bash -euc "$1" bash "$2""#)
            .arg(PREPARE)
            .arg(scratch.path())
            .start();
        wait_until("the sandbox is ready", || {
            assert!(keeper.is_running(), "{}", keeper.stderr());
            keeper.stdout().contains("ready")
        });
        Some(Self { keeper, scratch })
    }

    /// A bash script as root; see [`shell`].
    pub fn as_root(&self, script: &str) -> Command {
        self.enter(&[], script)
    }

    /// A bash script as `nobody`.
    pub fn as_user(&self, script: &str) -> Command {
        let mut command = self.enter(
            &[
                "setpriv",
                "--reuid=65534",
                "--regid=65534",
                "--clear-groups",
            ],
            script,
        );
        command.env("HOME", self.scratch.join("home"));
        command
    }

    /// The `slpkfs` processes that serve its mounts.
    pub fn daemons(&self) -> Vec<Pid> {
        daemons(self.scratch.path())
    }

    fn enter(&self, wrapper: &[&str], script: &str) -> Command {
        let folder = self.scratch.path().display();
        let bash = shell(script);
        let mut command = Command::new("nsenter");
        command
            .arg(format!("--target={}", self.keeper.pid().as_raw_nonzero()))
            .args(["--mount", "--wd"])
            .args(wrapper)
            .arg(bash.get_program())
            .args(bash.get_args())
            .env_clear()
            .env(
                "PATH",
                format!("{folder}/bin:/usr/sbin:/usr/bin:/sbin:/bin"),
            );
        command
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        kill_daemons(self.scratch.path());
    }
}
