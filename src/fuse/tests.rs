use std::time::{Duration, UNIX_EPOCH};

use super::*;
use crate::fs::MountAttributes;
use crate::source::{Blob, Bytes, Result};
use crate::tree::{Body, Directory, Handle, Lifetime, Listed, Snapshot, Tree};

/// Each name says where a bug strikes. The pool serves those that end in `-slow`.
struct Buggy {
    is_slow: bool,
}

impl Directory for Buggy {
    fn stat(&self) -> Result<Snapshot> {
        Ok(Snapshot::directory(None, UNIX_EPOCH, Lifetime::None))
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        let is_slow = name.ends_with("-slow");
        let bytes: Bytes = match name.trim_end_matches("-slow") {
            "lookup" => panic!("a bug"),
            "read" => Arc::new(Buggy { is_slow }),
            "sound" => Arc::new(b"sound".to_vec()),
            _ => return Ok(Handle::directory(Buggy { is_slow })),
        };
        let file = Snapshot::new(Body::synthesized(bytes), UNIX_EPOCH, Lifetime::None);
        Ok(Handle::file(move || {
            Ok(Snapshot {
                is_slow,
                ..file.clone()
            })
        }))
    }

    fn list(&self) -> Result<Vec<Listed>> {
        panic!("a bug")
    }

    fn absence_lifetime(&self) -> Lifetime {
        Lifetime::None
    }

    fn is_slow(&self, name: &str) -> bool {
        self.is_slow || name.ends_with("-slow")
    }
}

impl Blob for Buggy {
    fn size(&self) -> u64 {
        1
    }

    fn read_exact_at(&self, _: u64, _: &mut [u8]) -> Result<()> {
        panic!("a bug")
    }
}

#[test]
fn a_panic_costs_its_request_an_eio_and_nothing_more() {
    let point = tempfile::tempdir().unwrap();
    let tree = Tree::new(Handle::directory(Buggy { is_slow: false }));
    let fs = Filesystem::new(tree, None, MountAttributes::default());
    let mut session = mount(Arc::new(fs), "buggy", point.path(), &Flags::default()).unwrap();
    let mut unmounter = session.0.unmount_callable();
    std::thread::spawn(|| session.run());

    let (root, (done, outcome)) = (point.path().to_owned(), std::sync::mpsc::channel());
    std::thread::spawn(move || {
        let errno = |error: io::Error| error.raw_os_error();
        // More panics than there are threads.
        for pace in ["", "-slow"].repeat(20) {
            let path = |name| root.join(format!("{name}{pace}"));
            let listed = path("list").read_dir().unwrap().next().unwrap();
            assert_eq!(listed.map_err(errno).err(), Some(Some(libc::EIO)));
            for name in ["lookup", "read"] {
                assert_eq!(
                    std::fs::read(path(name)).map_err(errno),
                    Err(Some(libc::EIO))
                );
            }
            assert_eq!(std::fs::read(path("sound")).unwrap(), b"sound");
        }
        done.send(())
    });
    let outcome = outcome.recv_timeout(Duration::from_secs(120));
    unmounter.unmount().unwrap();
    outcome.unwrap();
}
