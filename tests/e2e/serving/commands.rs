//! `slpkfs nginx` and `slpkfs serve` themselves.

use std::fs;
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;

use super::*;

const ODD: &str = r#"Zürich "a"; $uri {b} \n #'%2F?"#;
const ODD_IN_URL: &str = "Z%C3%BCrich%20%22a%22%3B%20%24uri%20%7Bb%7D%20%5Cn%20%23%27%252F%3F";

#[test]
fn names_and_paths_stay_text() {
    let scratch = Scratch::new();
    let package = scratch.join("a.slpk");
    write_package(&package, &[]);
    let (mount, copy) = (Mount::new(&package, "ro"), scratch.join(ODD));
    shell(r#"cp -r "$1" "$2"; mkdir "$2/.views"; cp "$1/views/viewer.html" "$2/.views""#)
        .arg(mount.path())
        .arg(&copy)
        .succeeds();
    scratch.write(format!("{ODD} cesium/Cesium.js"), "local");
    scratch.folder(&format!("{ODD} cesium/Workers"));
    let flags = [
        "--name",
        ODD,
        "--cesium",
        &format!("{} cesium", copy.display()),
    ];
    // Twice, as two sites of one nginx.
    let nginx = Nginx::with_servers(|address| {
        let named = [&flags[..], &["--server-name", "maps.example.org"]].concat();
        server_block(&copy, address, &flags) + &server_block(&copy, address, &named)
    });
    let client = Client::new(nginx.url(""));
    assert_eq!(
        client.json(&format!("/{ODD_IN_URL}/SceneServer/layers/0/"))["id"],
        0
    );
    assert_eq!(
        client
            .get(&format!("/{ODD_IN_URL}/views/cesium/Cesium.js"), &[])
            .body,
        b"local"
    );
    let front = client.send("GET", "/", &[]);
    assert_eq!(
        front.header("location"),
        format!("/{ODD_IN_URL}/views/viewer.html")
    );
    assert_eq!(client.status("/a/SceneServer"), 404);
}

#[test]
fn a_standalone_file_runs_as_it_is() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "ro");
    let nginx = Nginx::start(|address| {
        let mut command = slpkfs();
        command.env("XDG_RUNTIME_DIR", scratch.path());
        command
            .args(["nginx", "--standalone", "--listen", address])
            .arg(mount.path())
            .succeeds()
    });
    let service = Client::new(nginx.url("")).json("/objects/SceneServer");
    assert_eq!(service["serviceName"], "objects");
}

#[test]
fn mistakes_are_refused_with_what_to_do() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let (single, catalog) = (Mount::new(&package, "ro"), Mount::new(scratch.path(), ""));
    let cases: [(&Path, &[&str], &str); 6] = [
        (&package, &[], "mount it first"),
        (scratch.path(), &[], "no slpkfs mount in the rest layout"),
        (
            single.path(),
            &["--name", "a/b"],
            "give another with --name",
        ),
        (
            single.path(),
            &["--server-name", "a; root /"],
            "not a host name",
        ),
        (single.path(), &["--cesium", "/"], "npm install cesium"),
        (
            catalog.path(),
            &["--name", "a"],
            "a catalog takes no --name",
        ),
    ];
    for (directory, flags, expected) in cases {
        let message = slpkfs().arg("nginx").arg(directory).args(flags).fails();
        assert!(message.contains(expected), "{message}");
    }
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let message = slpkfs()
        .args(["serve", "--listen", &address])
        .arg(&package)
        .fails();
    assert!(
        message.contains("in use") && message.contains("--listen"),
        "{message}"
    );
}

#[test]
fn a_warning_comes_just_when_nginx_cannot_read() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    write_package(&sandbox.scratch.join("a.slpk"), &[]);
    let cases = [
        ("755", "ro,allow_other", None),
        ("755", "allow_other", None),
        ("755", "ro", Some("`-o ro,allow_other`")),
        ("755", "ro,allow_other,umask=027", Some("umask=022")),
        ("700", "ro,allow_other", Some("chmod o+rx")),
    ];
    for (mode, options, expected) in cases {
        let script = r#"
            echo 'user nobody;' > /etc/nginx/nginx.conf
            mkdir -p above/mnt; chmod "$1" above
            slpkfs mount "$PWD/a.slpk" "$PWD/above/mnt" -o "$2"
            slpkfs nginx above/mnt >/dev/null
            setpriv --reuid=65534 --regid=65534 --clear-groups \
                cat "$PWD/above/mnt/SceneServer/index.json" 2>/dev/null || true
            slpkfs unmount "$PWD/above/mnt""#;
        let outcome = sandbox.as_root(script).args([mode, options]).run();
        assert_eq!(outcome.code, Some(0), "{outcome:?}");
        assert_eq!(
            outcome.stderr.contains("nginx cannot read"),
            outcome.stdout.is_empty()
        );
        assert_eq!(
            outcome.stderr.contains("warning"),
            expected.is_some(),
            "{outcome:?}"
        );
        assert!(
            outcome.stderr.contains(expected.unwrap_or("")),
            "{outcome:?}"
        );
    }
}

/// The URLs that a running `slpkfs serve` prints.
fn printed_urls(serve: &mut Background) -> Vec<String> {
    wait_until("it serves", || {
        assert!(serve.is_running(), "{}", serve.stderr());
        serve.stdout().contains("Ctrl-C")
    });
    let text = serve.stdout();
    let urls = text
        .split_whitespace()
        .filter(|word| word.starts_with("http://"));
    urls.map(str::to_owned).collect()
}

#[test]
fn serve_needs_no_root_and_leaves_nothing() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let home = sandbox.scratch.join("home");
    sandbox.scratch.folder("packages");
    write_package(&sandbox.scratch.join("packages/Old Town.slpk"), &[]);
    let script = r#"export TMPDIR=$HOME PATH=${PATH%%:*}:/usr/bin; exec slpkfs serve "$@""#;
    let runs = [
        (
            sandbox.as_user(script),
            "packages/Old Town.slpk",
            Signal::INT,
        ),
        (sandbox.as_user(script), "packages", Signal::HUP),
        (
            sandbox.as_root(script),
            "packages/Old Town.slpk",
            Signal::TERM,
        ),
    ];
    for (mut command, source, signal) in runs {
        let mut serve = command
            .env("HOME", &home)
            .args([source, "--listen", "127.0.0.1:0"])
            .start();
        let (urls, client) = (printed_urls(&mut serve), Client::new(String::new()));
        assert_eq!(
            client.get(&urls[0], &[]).header("content-type"),
            "text/html"
        );
        let [_, tileset, .., service, layer] = &urls[..] else {
            panic!("{urls:?}");
        };
        assert!(tileset.ends_with("/views/3dtiles/tileset.json"));
        assert_eq!(
            client.json(&service.replace("NAME", "Old%20Town"))["serviceName"],
            "Old Town"
        );
        assert_eq!(
            client.json(&layer.replace("NAME", "Old%20Town"))["layerType"],
            "3DObject"
        );

        serve.signal(signal);
        let outcome = serve.finish();
        assert_eq!((outcome.code, &*outcome.stderr), (Some(0), ""));
        assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
        assert!(TcpStream::connect(urls[0].split('/').nth(2).unwrap()).is_err());
        let left = r#"! grep -ls "$1/[s]lpkfs-serve" /proc/self/mountinfo /proc/[0-9]*/cmdline"#;
        wait_until("no process is left", || {
            sandbox.as_root(left).arg(&home).run().code == Some(0)
        });
    }
}

#[test]
fn serve_says_how_to_install_nginx() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    write_package(&sandbox.scratch.join("a.slpk"), &[]);
    let script = r#"rm "$(command -v nginx)"; slpkfs serve a.slpk"#;
    let message = sandbox.as_root(script).fails();
    assert!(message.contains("apt install nginx-light"), "{message}");
}
