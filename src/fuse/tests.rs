use std::time::{Duration, UNIX_EPOCH};

use super::*;
use crate::fs::Appearance;
use crate::source::{Blob, Result};
use crate::tree::{Body, Lifetime, Listed, Node, Tree};

/// Each name says where a bug strikes. The pool serves those that end in `-slow`.
struct Buggy;

impl Tree for Buggy {
    fn node(&self, path: &str) -> Result<Node> {
        let file = |bytes| Body::File { bytes, entry: None };
        let body = match path.trim_end_matches("-slow") {
            "lookup" => panic!("a bug"),
            "read" => file(Arc::new(Buggy)),
            "sound" => file(Arc::new(b"sound".to_vec())),
            _ => Body::Directory {
                subdirectories: None,
            },
        };
        Ok(Node::new(body, UNIX_EPOCH, Lifetime::None))
    }

    fn list(&self, _: &str) -> Result<Vec<Listed>> {
        panic!("a bug")
    }

    fn is_slow(&self, path: &str) -> bool {
        path.trim_end_matches('/').ends_with("-slow")
    }

    fn absence_lifetime(&self, _: &str) -> Lifetime {
        Lifetime::None
    }

    fn is_fixed(&self) -> bool {
        false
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
    let fs = Filesystem::new(Arc::new(Buggy), None, Appearance::default());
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
