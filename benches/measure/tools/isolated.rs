//! A network namespace that has only loopback, for servers that must reach nothing else.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};

use super::Running;

pub struct Isolated {
    namespace: File,
}

impl Isolated {
    pub fn new() -> Self {
        let script = "ip link set lo up && exec sleep 600";
        let mut holder =
            Running::start(Command::new("unshare").args(["--net", "sh", "-c", script]));
        let link = format!("/proc/{}/ns/net", holder.pid().as_raw_nonzero());
        holder.wait_until(|| fs::read_link(&link).ok() != fs::read_link("/proc/self/ns/net").ok());
        let isolated = Self {
            namespace: File::open(link).unwrap(),
        };
        let connects = || {
            let listener = TcpListener::bind("127.0.0.1:0")?;
            TcpStream::connect(listener.local_addr()?)
        };
        holder.wait_until(|| isolated.run(|| connects().is_ok()));
        isolated
    }

    /// Runs `work` in the namespace, with the threads and programs that it starts.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| {
            let thread = scope.spawn(|| {
                let kind = Some(LinkNameSpaceType::Network);
                move_into_link_name_space(self.namespace.as_fd(), kind).unwrap();
                work()
            });
            thread.join().unwrap()
        })
    }
}
