//! A bucket of packages, mounted and served.

use std::io::Read;

use serde_json::json;

use super::bucket::{Bucket, LAYER, is_listing, note, noted, package};
use super::server::Reply;
use super::*;

fn services(folder: impl AsRef<Path>) -> Vec<String> {
    let catalog = read_json(folder.as_ref().join("index.json"));
    let services = catalog["services"].as_array().unwrap().iter();
    Vec::from_iter(services.map(|it| it["name"].as_str().unwrap().into()))
}

#[test]
fn ten_thousand_packages_are_listed_and_none_is_opened() {
    let (bucket, bytes) = (Bucket::start(), noted("one"));
    for number in 0..10_000 {
        bucket.put(&format!("layers/{number}.slpk"), &bytes[..]);
    }
    let mount = bucket.mount("s3://maps/layers/", "refresh=3600");
    assert_eq!(
        services(mount.path()),
        Vec::from_iter((0..10_000).map(|it| it.to_string()))
    );
    assert_eq!(fs::read_dir(mount.path()).unwrap().count(), 10_002);
    assert!(mount.join("9999").is_dir());
    let page = fs::read_to_string(mount.join("index.html")).unwrap();
    assert_eq!(page.matches("<li>").count(), 200);
    assert_eq!(page.matches("<li hidden>").count(), 9800);
    assert!(fs::metadata(mount.join("index.html.gz")).unwrap().len() < 250_000);

    let requests = bucket.server.take_requests();
    assert_eq!(requests.iter().filter(|it| is_listing(it)).count(), 10);
    assert!(requests.iter().all(|it| !it.path.ends_with(".slpk")));
    assert_eq!(note(&mount, "9999").unwrap(), "one");
}

#[test]
fn uploads_replacements_and_removals_show_and_an_outage_loses_nothing() {
    let bucket = Bucket::start();
    let mount = bucket.mount("s3://maps", "refresh=0.1");
    assert!(services(mount.path()).is_empty() && note(&mount, "a +é").is_err());
    bucket.put("a +é.slpk", noted("one"));
    bucket.put("broken.slpk", "no zip");
    wait_until("it is added", || {
        note(&mount, "a +é").is_ok_and(|it| it == "one")
    });
    bucket.put("a +é.slpk", noted("two"));
    wait_until("it is replaced", || note(&mount, "a +é").unwrap() == "two");
    assert_eq!(
        errno_of(mount.join("broken/SceneServer/index.json")),
        libc::EIO
    );

    bucket.server.misbehave(|_| Some(Reply::new(503, "")));
    wait_until("a listing has failed", || {
        mount.log().contains("the last listing stays")
    });
    assert_eq!(note(&mount, "a +é").unwrap(), "two");
    bucket.server.behave();

    bucket.remove("a +é.slpk");
    wait_until("it is gone", || {
        services(mount.path()) == ["broken"] && !mount.join("a +é").exists()
    });
}

/// No listing comes to the rescue here, so the reads must notice by themselves.
#[test]
fn a_replaced_object_gives_no_wrong_byte_between_listings() {
    const SIZE: usize = 1 << 20;
    let filled = |byte| package(&[("a.bin", &vec![byte; SIZE]), ("b.bin", &vec![byte; SIZE])]);
    let bucket = Bucket::start();
    for name in ["read.slpk", "unread.slpk", "removed.slpk", "served.slpk"] {
        bucket.put(name, filled(1));
    }
    let mount = bucket.mount("s3://maps", "refresh=3600");
    let path = |name: &str, file| mount.join(name).join("SceneServer/layers/0").join(file);
    assert!(fs::read(path("read", "a.bin")).unwrap() == vec![1; SIZE]);
    let mut held = fs::File::open(path("read", "b.bin")).unwrap();
    assert!(fs::read(path(".http/served", "a.bin")).unwrap() == vec![1; SIZE]);

    bucket.put("served.slpk", filled(2));
    assert!(fs::read(path(".http/served", "b.bin")).unwrap() == vec![2; SIZE]);
    bucket.put("read.slpk", filled(2));
    bucket.put("unread.slpk", filled(2));
    bucket.remove("removed.slpk");
    let mut rest = Vec::new();
    assert!(held.read_to_end(&mut rest).is_err() && rest.iter().all(|it| *it == 1));
    for name in ["read", "unread"] {
        for file in ["a.bin", "b.bin"] {
            assert!(
                fs::read(path(name, file)).unwrap() == vec![2; SIZE],
                "{name}/{file}"
            );
        }
    }
    assert_eq!(errno_of(path("removed", "a.bin")), libc::ENOENT);
}

#[test]
fn subfolders_show_only_with_recursive_and_offline_has_the_last_listing() {
    let bucket = Bucket::start();
    for key in [
        "top/a.slpk",
        "top/north/b.SLPK",
        "top/north/2026/c.slpk",
        "top/.drafts/d.slpk",
        "top//e.slpk",
        "top/photos/1.jpg",
        "topical/f.slpk",
    ] {
        bucket.put(key, noted(key));
    }
    let flat = bucket.mount("s3://maps/top", "");
    let catalog = read_json(flat.join("index.json"));
    assert_eq!(
        catalog["services"],
        json!([{"name": "a", "type": "SceneServer"}])
    );
    assert!(catalog["folders"] == json!([]) && !flat.join("north").exists());

    for options in ["recursive", "recursive,offline"] {
        bucket.server.take_requests();
        let mount = bucket.mount("s3://maps/top", options);
        assert_eq!(
            read_json(mount.join("index.json"))["folders"],
            json!(["north"])
        );
        assert_eq!(services(mount.join("north")), ["north/b"]);
        assert_eq!(
            note(&mount, "north/2026/c").unwrap(),
            "top/north/2026/c.slpk"
        );
    }
    assert!(bucket.server.take_requests().is_empty());
    assert_has(&refusal(bucket.slpkfs(), "s3://maps/to", ""), "not found");
    assert!(services(bucket.mount("s3://maps/to/", "").path()).is_empty());
}

#[test]
fn an_extracted_layer_is_a_member_and_follows_its_document() {
    let bucket = Bucket::start();
    let upload = |name: &str| {
        let document = LAYER.replacen('{', &format!(r#"{{"name": "{name}", "#), 1);
        let stored = Reply::new(200, document).gzipped().body;
        bucket.put("city.eslpk/3dSceneLayer.json.gz", stored);
    };
    upload("one");
    let mount = bucket.mount("s3://maps", "recursive,refresh=0.1");
    assert_eq!(services(mount.path()), ["city"]);
    let requests = bucket.server.take_requests();
    assert!(
        requests
            .iter()
            .all(|it| !format!("{it:?}").contains("eslpk"))
    );
    let name = || read_json(mount.join("city/SceneServer/layers/0/index.json"))["name"].clone();
    assert_eq!(name(), "one");
    upload("two");
    wait_until("it is replaced", || name() == "two");
}

#[test]
fn a_listing_that_is_refused_or_endless_fails_the_mount() {
    let bucket = Bucket::start();
    let again = "<ListBucketResult><IsTruncated>true</IsTruncated>\
        <NextContinuationToken>1</NextContinuationToken></ListBucketResult>";
    for (status, body, cause) in [
        (
            403,
            "<Error><Code>AccessDenied</Code></Error>",
            "AccessDenied",
        ),
        (200, again, "the same page"),
        (200, "<html></html>", "no listing"),
    ] {
        bucket
            .server
            .misbehave(move |_| Some(Reply::new(status, body)));
        assert_has(&refusal(bucket.slpkfs(), "s3://maps", ""), cause);
    }
}

/// The server is the proxy too, so the made-up host name is never looked up.
#[test]
fn a_store_is_addressed_by_host_name_where_the_option_or_the_profile_says_so() {
    let bucket = Bucket::start();
    bucket.put("a.slpk", noted("one"));
    for (config, options) in [
        ("", "addressing=virtual"),
        ("[default]\ns3 =\n  addressing_style = virtual\n", ""),
    ] {
        bucket.user.home.write(".aws/config", config);
        let mut command = bucket.slpkfs();
        command.env("AWS_ENDPOINT_URL", "http://store.test");
        command.env("http_proxy", bucket.server.url(""));
        let mount = Mount::with(command, "s3://maps", options);
        assert_eq!(note(&mount, "a").unwrap(), "one");
        let mut requests = bucket.server.take_requests();
        requests.retain(|it| it.method == "GET");
        assert!(
            requests
                .iter()
                .all(|it| it.header("host") == "maps.store.test")
        );
    }
    assert_has(
        &refusal(bucket.slpkfs(), "s3://maps", ""),
        "an endpoint with a DNS name",
    );
}

/// Runs the unit's own command line, so that it cannot go out of date.
#[test]
fn the_unit_serves_a_bucket_and_its_health_follows_the_store_and_the_daemon() {
    let bucket = Bucket::start();
    bucket.put("health.slpk", noted("one"));
    let unit =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging/examples/slpkfs-serve.service");
    let unit = fs::read_to_string(unit).unwrap();
    let line = unit
        .lines()
        .find_map(|it| it.strip_prefix("ExecStart=/usr/bin/slpkfs "));
    let words = line
        .unwrap()
        .split(' ')
        .filter(|it| *it != "$FLAGS")
        .map(|word| {
            word.replace("${SOURCE}", "s3://maps")
                .replace("${LISTEN}", "127.0.0.1:0")
                .replace("${OPTIONS}", "refresh=0.2")
                .replace("%C", bucket.user.home.path().to_str().unwrap())
        });
    let temporary = Scratch::new();
    let mut server = bucket
        .slpkfs()
        .env("TMPDIR", temporary.path())
        .args(words)
        .start();
    wait_until("it serves", || {
        assert!(server.is_running(), "{}", server.stderr());
        server.stdout().contains("Ctrl-C")
    });
    let printed = server.stdout();
    let health = printed
        .lines()
        .find_map(|it| it.strip_prefix("Health"))
        .unwrap()
        .trim();
    let get = |url: &str| {
        shell(r#"curl --silent --noproxy '*' --write-out '%{http_code}' "$1""#)
            .arg(url)
            .run()
            .stdout
    };
    let is_healthy = || get(health) == "{\"status\":\"ok\"}\n200";
    wait_until("it is healthy", is_healthy);
    assert_eq!(
        get(&format!("{health}/SceneServer/layers/0/note.txt")),
        "one200"
    );

    bucket.server.misbehave(|_| Some(Reply::new(403, "")));
    wait_until("it is unhealthy", || {
        get(health) == "{\"status\":\"unavailable\"}\n503"
    });
    bucket.server.behave();
    wait_until("it is healthy again", is_healthy);

    let children =
        shell(r#"{ cat /proc/[0-9]*/stat || true; } | grep " (slpkfs) . $1 " | cut -d" " -f1"#)
            .arg(server.pid().as_raw_nonzero().to_string())
            .succeeds();
    kill_and_wait(rustix::process::Pid::from_raw(children.trim().parse().unwrap()).unwrap());
    let outcome = server.finish();
    assert_eq!(outcome.code, Some(1));
    assert_has(&outcome.stderr, "the mount's daemon has stopped");
    assert_eq!(fs::read_dir(temporary.path()).unwrap().count(), 0);
}
