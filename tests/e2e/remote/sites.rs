//! The site that `slpkfs nginx` writes for a remote mount.

use std::sync::{Arc, RwLock};
use std::thread;

use super::layers::{Grid, serve_keys};
use super::server::{Ending, Reply, Server};
use super::*;

const TEXTURE: &str = "nodes/0/textures/0";

struct Site {
    nginx: Nginx,
    _mount: Mount,
    _user: User,
}

impl Site {
    fn start(origin: &Server, options: &str) -> Self {
        let user = User::new();
        let mount = user.mount(&origin.service(), options);
        let nginx = Nginx::start(|address| {
            let mut command = slpkfs();
            command.env("XDG_RUNTIME_DIR", user.home.path());
            command.args(["nginx", "--standalone", "--listen", address]);
            command.arg(mount.path()).succeeds()
        });
        Self {
            nginx,
            _mount: mount,
            _user: user,
        }
    }

    /// Returns the status and the ETag.
    fn get(&self, key: &str) -> (u16, String) {
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false);
        let agent = config.timeout_global(Some(TIMEOUT)).build().new_agent();
        let request = agent.get(self.nginx.url(&format!("/City/SceneServer/layers/0/{key}")));
        let reply = request.header("Accept-Encoding", "gzip").call().unwrap();
        let etag = reply
            .headers()
            .get("etag")
            .map_or("", |it| it.to_str().unwrap());
        (reply.status().as_u16(), etag.to_owned())
    }
}

#[test]
fn a_key_that_fails_costs_one_round_of_retries_however_often_nginx_looks() {
    let mut keys = Grid(2).keys();
    keys.insert(TEXTURE.into(), b"\x89PNG\r\n\x1a\n".to_vec());
    let origin = serve_keys(keys);
    let site = Site::start(&origin, "timeout=2");
    origin.misbehave(|request| match request.key()? {
        "nodes/1/textures/0" => Some(Reply::new(200, "0123456789").ending(Ending::Stalled)),
        key => key.starts_with("nodes/").then(|| Reply::new(503, "")),
    });
    for (key, round) in [(TEXTURE, 5), (&Grid::key(0), 5), ("nodes/1/textures/0", 2)] {
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| assert_eq!(site.get(key).0, 500));
            }
        });
        assert_eq!(origin.count(key), round, "{key}");
    }
    origin.behave();
    wait_until("it is served again", || site.get(TEXTURE).0 == 200);
}

#[test]
fn many_misses_wait_together_and_hold_up_no_cached_document() {
    const CLIENTS: u64 = 32;
    let origin = Grid(CLIENTS).serve();
    let site = Site::start(&origin, "timeout=600");
    assert_eq!(site.get("nodepages/0").0, 200);
    let gate = Arc::new(RwLock::new(()));
    let (shared, site) = (gate.clone(), &site);
    origin.misbehave(move |_| shared.read().ok().and(None));
    thread::scope(|scope| {
        let _closed = gate.write().unwrap();
        for id in 0..CLIENTS {
            scope.spawn(move || assert_eq!(site.get(&Grid::key(id)).0, 200));
        }
        let is_asked = |id| origin.count(&Grid::key(id)) == 1;
        wait_until("all have reached the origin", || (0..CLIENTS).all(is_asked));
        assert_eq!(site.get("nodepages/0").0, 200);
    });
}

#[test]
fn hosts_of_a_service_with_no_dates_agree_on_etags() {
    let origin = Grid(2).serve();
    let etags = || {
        let site = Site::start(&origin, "");
        [0, 1].map(|id| site.get(&Grid::key(id)))
    };
    let before = etags();
    origin.misbehave(|request| {
        let reversed = Vec::from_iter(Grid::geometry(1).into_iter().rev());
        (request.key()? == Grid::key(1)).then(|| Reply::new(200, reversed))
    });
    let after = etags();
    assert!(
        before[0] == after[0] && before[0].0 == 200,
        "{before:?} {after:?}"
    );
    assert!(
        before[1] != after[1] && after[1].0 == 200,
        "{before:?} {after:?}"
    );
}
