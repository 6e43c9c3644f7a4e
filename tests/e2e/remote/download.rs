//! `pack` of a service, and edits of a remote mount.

use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::process::Signal;

use super::layers::{Grid, plain_keys, serve_keys};
use super::server::{Ending, Reply};
use super::services::serve_folder;
use super::*;

#[test]
fn a_killed_download_resumes_however_small_the_cache() {
    let (grid, user) = (Grid(400), User::new());
    let (server, packed) = (grid.serve(), user.home.join("city.slpk"));
    let pack = || {
        let mut command = user.pack(&server.service(), &packed);
        command.args(["-o", "cache_size=64K,timeout=600"]);
        command
    };
    let buffers = AtomicUsize::new(0);
    server.misbehave(move |request| {
        let is_buffer = request.key()?.ends_with("geometries/0");
        let stalls = is_buffer && buffers.fetch_add(1, Ordering::SeqCst) >= 300;
        stalls.then(|| grid.reply(request).unwrap().ending(Ending::Stalled))
    });
    let fetched = || {
        (0..400)
            .map(|id| server.count(&Grid::key(id)))
            .sum::<usize>()
    };
    let mut first = pack().start();
    // Only once it has stored its last body does each thread ask for the one that stalls.
    wait_until("all of its 32 requests stall", || fetched() == 300 + 32);
    first.signal(Signal::KILL);
    first.finish();
    assert!(!packed.exists());

    server.behave();
    server.take_requests();
    pack().succeeds();
    assert_eq!(fetched(), 100);
    assert_same(&plain_keys(&packed), &grid.keys(), "the package");
    assert!(!user.home.join("city.slpk.download").exists());
    let metadata = shell(r#"unzip -tq "$1" >&2; unzip -p "$1" metadata.json"#)
        .arg(&packed)
        .succeeds();
    assert_has(&metadata, r#""nodeCount":400"#);
}

#[test]
fn what_fails_is_listed_and_no_package_is_written() {
    let (grid, user) = (Grid(20), User::new());
    let (server, packed) = (grid.serve(), user.home.join("city.slpk"));
    server.misbehave(|request| match request.key()? {
        "nodes/3/geometries/0" => Some(Reply::new(400, "")),
        "nodes/9/geometries/0" => Some(Reply::error_inside_200(403, "Not yours")),
        _ => None,
    });
    let message = user.pack(&server.service(), &packed).fails();
    assert_has(&message, "nodes/3/geometries/0: HTTP 400");
    assert_has(&message, "nodes/9/geometries/0: error 403: Not yours");
    assert!(!packed.exists());
    server.behave();
    user.pack(&server.service(), &packed).succeeds();
    assert_same(&plain_keys(&packed), &grid.keys(), "the package");
    assert_eq!(server.count(&Grid::key(4)), 1);
}

#[test]
fn a_server_that_refuses_everything_is_soon_left_alone() {
    let (server, user) = (Grid(2000).serve(), User::new());
    server.misbehave(|request| {
        request
            .key()?
            .starts_with("nodes/")
            .then(|| Reply::new(403, ""))
    });
    let message = user
        .pack(&server.service(), &user.home.join("city.slpk"))
        .fails();
    assert_has(&message, "gave up");
    assert!(server.take_requests().len() < 200);
}

#[test]
fn a_dangling_link_is_a_warning_and_a_missing_buffer_is_not() {
    let (scratch, user) = (Scratch::new(), User::new());
    let mut keys = plain_keys(&scratch.sample("objects"));
    let mut remove = |ending: &str| {
        let key = keys
            .keys()
            .find(|key| key.ends_with(ending))
            .unwrap()
            .clone();
        keys.remove(&key);
        (key, serve_keys(keys.clone()), keys.clone())
    };
    let (key, server, _) = remove("statistics/f_1/0");
    let outcome = user
        .pack(&server.service(), &user.home.join("a.slpk"))
        .run();
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
    assert_has(&outcome.stderr, &key);

    let (key, server, rest) = remove("attributes/f_1/0");
    let packed = user.home.join("b.slpk");
    assert_has(&user.pack(&server.service(), &packed).fails(), &key);
    assert_same(&plain_keys(&packed), &rest, "the partial package");
}

#[test]
fn a_layer_that_changes_during_its_download_is_not_packed() {
    let (server, user) = (Grid(3).serve(), User::new());
    let asked = AtomicUsize::new(0);
    server.misbehave(move |request| {
        let is_later = request.key()?.is_empty() && asked.fetch_add(1, Ordering::SeqCst) > 0;
        is_later.then(|| Reply::new(200, Grid::document("second")))
    });
    let packed = user.home.join("city.slpk");
    assert_has(
        &user.pack(&server.service(), &packed).fails(),
        "has changed on the server",
    );
    assert!(!packed.exists());
}

#[test]
fn a_remote_mount_takes_edits_only_with_an_output() {
    let (folder, user) = (Scratch::new(), User::new());
    let mut keys = plain_keys(&folder.sample("objects"));
    let (server, nginx) = (serve_keys(keys.clone()), serve_folder(&folder, ""));
    let changed = keys
        .keys()
        .find(|key| key.ends_with("geometries/0"))
        .unwrap()
        .clone();
    keys.insert(changed.clone(), Grid::geometry(1));
    keys.remove("statistics/f_1/0").unwrap();
    for (url, name) in [
        (server.service(), "a.slpk"),
        (nginx.url("/objects.slpk"), "b.slpk"),
    ] {
        let refused = fs::write(user.mount(&url, "").layer(&changed), "x").unwrap_err();
        assert_eq!(refused.raw_os_error(), Some(libc::EROFS));

        let output = user.home.join(name);
        let mount = user.mount(&url, &format!("output={}", output.display()));
        fs::write(mount.layer(&changed), Grid::geometry(1)).unwrap();
        fs::remove_file(mount.layer("statistics/f_1/0")).unwrap();
        mount.unmount();
        assert_same(&plain_keys(&output), &keys, &url);
    }
}

#[test]
fn a_node_with_no_vertices_needs_no_buffers() {
    let scratch = Scratch::new();
    let mut generated = plain_keys(&scratch.sample("objects"));
    let mut page: serde_json::Value = serde_json::from_slice(&generated["nodepages/0"]).unwrap();
    let last = page["nodes"].as_array_mut().unwrap().last_mut().unwrap();
    last["mesh"]["geometry"]["vertexCount"] = 0.into();
    let folder = format!("nodes/{}/", last["mesh"]["geometry"]["resource"]);
    generated.retain(|key, _| !format!("{key}/").starts_with(&folder));
    generated.insert("nodepages/0".into(), page.to_string().into_bytes());
    let real = real_data("faults/empty_node_without_buffers.slpk");
    for keys in real.iter().map(|real| plain_keys(real)).chain([generated]) {
        let (server, user) = (serve_keys(keys.clone()), User::new());
        let packed = user.home.join("a.slpk");
        user.pack(&server.service(), &packed).succeeds();
        assert_same(&plain_keys(&packed), &keys, "the package");
    }
}

#[test]
fn an_area_of_a_service_costs_only_its_nodes_and_ctrl_c_leaves_nothing() {
    let user = User::new();
    let (town, output) = (user.home.sample("town"), user.home.folder("out"));
    let area = crate::cropping::part_of(&town, [0.05, 0.05, 0.15, 0.15]);
    let keys = super::layers::stored_keys(&town);
    let (server, packed) = (serve_keys(keys.clone()), output.join("block.slpk"));
    let pack = |source: &str, packed: &Path| {
        let mut command = user.pack(source, packed);
        command.args(["--bbox", &area, "-o", "timeout=600"]);
        command
    };
    server.misbehave(|request| {
        let stalls = request.key()?.ends_with("textures/0");
        stalls.then(|| Reply::new(200, vec![0; 99]).ending(Ending::Stalled))
    });
    let mut first = pack(&server.service(), &packed).start();
    wait_until("it is writing", || {
        (keys.keys()).any(|key| key.ends_with("textures/0") && server.count(key) > 0)
    });
    first.signal(Signal::INT);
    first.finish();
    assert_eq!(fs::read_dir(&output).unwrap().count(), 0);

    server.behave();
    pack(&server.service(), &packed).succeeds();
    let buffers = keys.keys().filter(|key| key.ends_with("geometries/0"));
    let (fetched, spared): (Vec<_>, Vec<_>) = buffers.partition(|key| server.count(key) > 0);
    // The ground of the corner block may go on in the three leaves beside it. Two nodes lie above.
    assert_eq!((fetched.len(), spared.len()), (6, 15), "{fetched:?}");
    let local = output.join("local.slpk");
    pack(town.to_str().unwrap(), &local).succeeds();
    assert_same(&plain_keys(&packed), &plain_keys(&local), "the area");
}
