//! Programs that are told to stop while they wait for a server.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;

use super::layers::Grid;
use super::server::{Ending, Server};
use super::*;

const MODEL: &str = "views/layers/0/export/glb/model.glb";

/// Counts the daemon's sockets.
fn sockets(mount: &Mount) -> usize {
    let pid = mount.daemon().unwrap().as_raw_nonzero();
    let files = fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let targets = files.flat_map(|it| fs::read_link(it?.path()));
    let is_socket = |target: &str| target.starts_with("socket:");
    targets
        .filter(|it| is_socket(&it.to_string_lossy()))
        .count()
}

/// Has the server hold back one key until the flag is set.
fn hold_back(server: &Server, key: String) -> Arc<AtomicBool> {
    let is_released = Arc::new(AtomicBool::new(false));
    let flag = is_released.clone();
    server.misbehave(move |request| {
        if request.key()? == key {
            wait_until("the key is released", || flag.load(Ordering::SeqCst));
        }
        None
    });
    is_released
}

#[test]
fn a_signal_ends_the_wait_and_the_work() {
    const HANDLES_IT: &str = "import os, signal, sys
signal.signal(signal.SIGINT, lambda *_: os._exit(7))
open(sys.argv[1], 'rb').read()";
    let (grid, user, key) = (Grid(2), User::new(), Grid::key(0));
    for options in ["timeout=600", "timeout=600,rw,output=edited.slpk"] {
        let server = grid.serve();
        let options = options.replace("edited", user.home.join("edited").to_str().unwrap());
        let mount = user.mount(&server.service(), &options);
        server.misbehave(move |request| {
            let stalls = request.key()? == Grid::key(0);
            stalls.then(|| grid.reply(request).unwrap().ending(Ending::Stalled))
        });
        let (file, view) = (mount.layer(&key), mount.join(MODEL));
        for (program, path, signal, code) in [
            (&["cat"][..], &file, Signal::TERM, None),
            (&["stat"], &view, Signal::KILL, None),
            (&["python3", "-c", HANDLES_IT], &file, Signal::INT, Some(7)),
        ] {
            let asked = server.count(&key);
            let mut waiting = Command::new(program[0])
                .args(&program[1..])
                .arg(path)
                .start();
            wait_until("the request stalls", || {
                assert!(waiting.is_running(), "{program:?}: {}", waiting.stderr());
                server.count(&key) > asked
            });
            let stalled = sockets(&mount);
            waiting.signal(signal);
            assert_eq!(waiting.finish().code, code, "{program:?}");
            wait_until("the daemon hangs up", || sockets(&mount) < stalled);
        }
        server.behave();
        assert_eq!(fs::read(file).unwrap(), Grid::geometry(0));
        assert!(!mount.log().contains("ERROR"), "{}", mount.log());
    }
}

#[test]
fn another_program_that_waits_for_the_same_file_still_gets_it() {
    let (server, user, key) = (Grid(2).serve(), User::new(), Grid::key(0));
    let mount = user.mount(&server.service(), "timeout=600");
    let is_released = hold_back(&server, key.clone());
    let mut first = Command::new("cat").arg(mount.layer(&key)).start();
    wait_until("the first waits", || server.count(&key) == 1);
    let expected = user.home.write("expected", Grid::geometry(0));
    let other_name = mount.join(".http/SceneServer/layers/0").join(&key);
    let mut second = Command::new("cmp").args([other_name, expected]).start();
    first.signal(Signal::KILL);
    assert_eq!(first.finish().code, None);
    wait_until("the second asks", || server.count(&key) == 2);
    is_released.store(true, Ordering::SeqCst);
    assert_eq!(second.finish().code, Some(0));
}

#[test]
fn a_timer_interrupts_nothing() {
    const TIMED: &str = "import os, signal, sys
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
print(os.stat(sys.argv[1]).st_size)
signal.setitimer(signal.ITIMER_REAL, 0)";
    let (server, user, key) = (Grid(2).serve(), User::new(), Grid::key(0));
    let mount = user.mount(&server.service(), "timeout=600");
    server.misbehave(|request| {
        if request.key()? == Grid::key(0) {
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        None
    });
    let mut program = Command::new("python3");
    let size = program.args(["-c", TIMED]).arg(mount.layer(key)).succeeds();
    assert_eq!(size.trim(), Grid::geometry(0).len().to_string());
}
