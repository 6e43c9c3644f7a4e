//! Servers that do not say 404 for what they lack, and servers that limit their rate.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::layers::{Grid, plain_keys};
use super::server::Reply;
use super::*;

#[test]
fn a_guessed_key_is_absent_however_the_server_says_so() {
    let answers: [fn() -> Reply; 4] = [
        || Reply::new(403, ""),
        || Reply::new(400, ""),
        || Reply::new(500, ""),
        || Reply::error_inside_200(400, "Invalid URL"),
    ];
    let check = |answer: fn() -> Reply| {
        let (grid, user) = (Grid(2), User::new());
        let (server, packed) = (grid.serve(), user.home.join("city.slpk"));
        server.misbehave(move |request| grid.reply(request).is_none().then(answer));
        for options in ["", "offline"] {
            let mount = user.mount(&server.service(), options);
            assert_same(&keys_in(&mount.layer("")), &grid.keys(), options);
            assert_eq!(errno_of(mount.layer("nodes/1/shared")), libc::ENOENT);
        }
        let outcome = user.pack(&server.service(), &packed).run();
        assert_eq!(outcome.code, Some(0), "{outcome:?}");
        assert_has(&outcome.stderr, "count as absent");
        assert_same(&plain_keys(&packed), &grid.keys(), "the package");
    };
    std::thread::scope(|scope| answers.map(|answer| drop(scope.spawn(move || check(answer)))));
}

#[test]
fn a_guess_is_not_absent_while_the_server_is_busy_or_refuses_everything() {
    let (server, user) = (Grid(1).serve(), User::new());
    let mount = user.mount(&server.service(), "");
    server.misbehave(|request| {
        request
            .key()?
            .ends_with("shared")
            .then(|| Reply::new(503, ""))
    });
    assert_eq!(errno_of(mount.layer("nodes/0/shared")), libc::EIO);
    server.misbehave(|_| Some(Reply::new(403, "")));
    assert_eq!(errno_of(mount.layer("nodes/0/shared")), libc::EACCES);
}

#[test]
fn a_download_slows_down_for_a_rate_limit_that_is_stated_in_words() {
    const QUOTA: usize = 70;
    const WINDOW: Duration = Duration::from_secs(2);
    let (grid, user) = (Grid(40), User::new());
    let (server, packed) = (grid.serve(), user.home.join("city.slpk"));
    let window = Mutex::new((0, None::<Instant>));
    server.misbehave(move |_| {
        let (used, spent) = &mut *window.lock().unwrap();
        if spent.is_some_and(|at| at.elapsed() >= WINDOW) {
            (*used, *spent) = (0, None);
        }
        *used += 1;
        (*used > QUOTA).then(|| {
            spent.get_or_insert_with(Instant::now);
            let error = serde_json::json!({"error": {
                "code": 429,
                "message": "Unable to perform query. Too many requests.",
                "details": ["API calls quota exceeded! Retry after 2 sec."],
            }});
            Reply::new(200, error.to_string())
        })
    });
    user.pack(&server.service(), &packed).succeeds();
    assert_same(&plain_keys(&packed), &grid.keys(), "the package");
    // The layer takes 4 requests for each node, and each window can refuse only those under way.
    let requests = server.take_requests().len();
    assert!((2 * QUOTA..170 + 3 * 32).contains(&requests), "{requests}");
}
