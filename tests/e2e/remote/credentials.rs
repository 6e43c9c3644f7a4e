//! Tokens, certificates and proxies.

use std::os::unix::fs::symlink;

use super::layers::Grid;
use super::server::{Reply, Request, Server};
use super::services::{lay_out, serve_folder};
use super::*;

pub const TOKEN: &str = "s3cret-Tok.en";

pub fn in_header(request: &Request) -> Option<&str> {
    request
        .header("x-esri-authorization")
        .strip_prefix("Bearer ")
}

pub fn in_query(request: &Request) -> Option<&str> {
    request
        .query
        .split('&')
        .find_map(|pair| pair.strip_prefix("token="))
}

/// Refuses as a scene server does, and quotes what it refuses.
fn demand(server: &Server, token: &'static str, find: fn(&Request) -> Option<&str>) {
    server.misbehave(move |request| match find(request) {
        None => Some(Reply::error_inside_200(499, "Token Required")),
        Some(given) if given == token => None,
        Some(given) => Some(Reply::error_inside_200(
            498,
            &format!("Invalid token {given}"),
        )),
    });
}

#[track_caller]
pub fn assert_reads(mount: &Mount, id: u64) {
    assert!(fs::read(mount.layer(Grid::key(id))).unwrap() == Grid::geometry(id));
}

#[test]
fn a_token_that_expires_midway_is_read_again_from_its_file() {
    let (server, user) = (Grid(3).serve(), User::new());
    let file = user.home.write("token", format!("{TOKEN}\n"));
    demand(&server, TOKEN, in_header);
    let mount = user.mount(&server.service(), &format!("token_file={}", file.display()));
    assert_reads(&mount, 0);

    demand(&server, "renewed", in_header);
    assert_eq!(errno_of(mount.layer(Grid::key(1))), libc::EACCES);
    assert_has(&mount.log(), "error 498: Invalid token …");
    fs::write(&file, "renewed").unwrap();
    assert_reads(&mount, 1);
    assert!(server.take_requests().iter().all(|r| in_query(r).is_none()));
}

#[test]
fn a_server_that_ignores_the_header_gets_the_token_in_the_query() {
    let (server, user) = (Grid(1).serve(), User::new());
    demand(&server, TOKEN, in_query);
    let mut command = user.slpkfs();
    command.env("SLPKFS_TOKEN", TOKEN);
    assert_reads(&Mount::with(command, server.service(), ""), 0);
}

#[test]
fn a_missing_or_wrong_token_fails_the_mount_with_the_cause() {
    let (server, user) = (Grid(1).serve(), User::new());
    demand(&server, "another", in_query);
    let missing = user.refusal(&server.service(), "");
    assert_has(
        &missing,
        "error 499: Token Required; if it needs a token, give token_file=",
    );
    let wrong = user.refusal(&format!("{}?token={TOKEN}", server.service()), "");
    assert_has(&wrong, "error 498: Invalid token");
    assert!(!wrong.contains(TOKEN), "{wrong}");
    let unread = user.refusal(&server.service(), "token_file=/no/such/file");
    assert_has(&unread, "token file /no/such/file: No such file");
}

#[test]
fn a_token_in_the_url_works_with_a_warning_and_shows_nowhere() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let server = Grid(3).serve();
    let refused = Grid::key(2);
    server.misbehave(move |request| {
        let is_granted = in_query(request) == Some(TOKEN) && request.key() != Some(&refused);
        (!is_granted).then(|| Reply::error_inside_200(498, &request.query))
    });
    symlink(SLPKFS, sandbox.scratch.join("mount.slpkfs")).unwrap();
    sandbox
        .scratch
        .write("url", format!("{}?f=pjson&token={TOKEN}", server.service()));
    let script = r#"
        cp -P mount.slpkfs /sbin/
        mkdir mnt
        mount -t slpkfs "$(cat url)" "$PWD/mnt" -o "log=$PWD/log,cache_dir=$PWD/cache"
        cat mnt/SceneServer/layers/0/nodes/1/geometries/0 >/dev/null
        cat mnt/SceneServer/layers/0/nodes/2/geometries/0 && exit 1
        cat /proc/mounts /proc/self/mountinfo log mnt/SceneServer/index.json mnt/views/summary.json
        find /run/mount cache -type f -print -exec cat {} +
        for process in /proc/[0-9]*; do
            if [[ $process/ns/mnt -ef /proc/self/ns/mnt ]]; then cat "$process/cmdline" || true; fi
        done
        slpkfs unmount mnt
    "#;
    let outcome = sandbox.as_root(script).env("SLPKFS_LOG", "trace").run();
    assert_eq!(outcome.code, Some(0), "{outcome:?}");
    assert_has(&outcome.stderr, "your own command line");
    for shown in [
        &format!("{} ", server.service()),
        "error 498",
        "slpkfs-cache-1/",
    ] {
        assert_has(&outcome.stdout, shown);
    }
    assert!(!(outcome.stdout + &outcome.stderr).contains(TOKEN));
}

#[test]
fn credentials_follow_a_redirect_only_within_their_origin() {
    let (server, mirror, user) = (Grid(2).serve(), Grid(2).serve(), User::new());
    let far = mirror.url(&format!("/City/SceneServer/layers/0/{}", Grid::key(0)));
    server.misbehave(move |request| match request.key() {
        _ if in_header(request) != Some(TOKEN) => Some(Reply::new(403, "")),
        _ if request.header("referer") != "https://maps.test/" => Some(Reply::new(403, "")),
        _ if request.header("authorization") != "Basic bWU6cHc=" => Some(Reply::new(401, "")),
        Some(key) if key == Grid::key(0) => Some(Reply::redirect(&far)),
        Some(key) if key == Grid::key(1) && request.query.is_empty() => {
            Some(Reply::redirect("0?moved"))
        }
        _ => None,
    });
    let mut command = user.slpkfs();
    command.env("SLPKFS_TOKEN", TOKEN);
    let url = server.service().replace("//", "//me:pw@");
    let mount = Mount::with(command, url, "referer=https://maps.test/");
    assert_reads(&mount, 0);
    assert_reads(&mount, 1);
    let [request] = &mirror.take_requests()[..] else {
        panic!("the mirror is asked once");
    };
    for name in ["x-esri-authorization", "authorization", "referer"] {
        assert_eq!(request.header(name), "", "{name}");
    }
}

#[test]
fn https_needs_a_certificate_that_is_trusted_and_is_the_hosts() {
    let (folder, user) = (Scratch::new(), User::new());
    let certify = r#"cd "$1"; for name in ours other; do
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
            -subj "/CN=$name" -addext basicConstraints=CA:FALSE \
            -addext subjectAltName=IP:127.0.0.1 -keyout $name.key -out $name.pem
    done"#;
    shell(certify).arg(user.home.path()).succeeds();
    lay_out(&folder, "City/SceneServer", &Grid(1).keys());
    let plain = serve_folder(&folder, "");
    let nginx = Nginx::with_servers(|address| {
        let (home, root) = (user.home.path().display(), folder.path().display());
        let moved = plain.url("/City/SceneServer");
        format!(
            "server {{ listen {address} ssl; root {root}; location /Moved {{ return 302 {moved}; }}
             ssl_certificate {home}/ours.pem; ssl_certificate_key {home}/ours.key; }}"
        )
    });
    let url = format!("https://{}/City/SceneServer", nginx.address);
    let trusting = |name: &str| {
        let mut command = user.slpkfs();
        command.env("SSL_CERT_FILE", user.home.join(name));
        command
    };
    assert_reads(&Mount::with(trusting("ours.pem"), &url, ""), 0);
    assert_has(
        &refusal(trusting("other.pem"), &url, ""),
        "invalid peer certificate",
    );
    assert_has(&user.refusal(&url, ""), "SSL_CERT_FILE");
    for (url, cause) in [
        (url.replace("127.0.0.1", "localhost"), "not valid for name"),
        (url.replace("City", "Moved"), "redirect from https to http"),
    ] {
        assert_has(&refusal(trusting("ours.pem"), &url, ""), cause);
    }
}

#[test]
fn the_proxy_of_the_urls_scheme_is_used_unless_no_proxy_names_the_host() {
    let (origin, proxy, user) = (Grid(1).serve(), Grid(1).serve(), User::new());
    for (variable, no_proxy, is_proxied) in [
        ("http_proxy", "", true),
        ("ALL_PROXY", "example.test", true),
        ("https_proxy", "", false),
        ("http_proxy", "example.test, 127.0.0.1", false),
        ("http_proxy", "10.0.0.0/8,127.0.0.0/8", false),
        ("http_proxy", "127.0.1.0/24", true),
    ] {
        let mut command = user.slpkfs();
        command
            .env(variable, proxy.url(""))
            .env("no_proxy", no_proxy);
        assert_reads(&Mount::with(command, origin.service(), ""), 0);
        let asked = [&proxy, &origin].map(|server| !server.take_requests().is_empty());
        assert_eq!(asked, [is_proxied, !is_proxied], "{variable} {no_proxy}");
    }
}
