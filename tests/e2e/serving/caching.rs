//! `--max-age`, and ETags that follow the bytes.

use super::*;

const KEYS: [&str; 2] = ["nodes/1/geometries/0", "nodes/2/geometries/0"];
const FLAGS: [&str; 2] = ["--max-age", "3600"];

fn url(key: &str) -> String {
    format!("/city/SceneServer/layers/0/{key}")
}

/// Renames into place a package whose first key never changes.
fn publish(folder: &Scratch, second: &[u8], date: &str) {
    let (first, second) = (gzip(b"always"), gzip(second));
    let entries = [
        ("nodes/1/geometries/0.bin.gz", &first[..]),
        ("nodes/2/geometries/0.bin.gz", &second),
    ];
    write_package(&folder.join(".next"), &entries);
    let rename = r#"cd "$1"; touch -d "$2" .next; mv .next city.slpk"#;
    shell(rename).arg(folder.path()).arg(date).succeeds();
}

#[test]
fn every_host_gives_the_same_etag_for_the_same_bytes_and_no_other() {
    let etags = |host: &Served| {
        KEYS.map(|key| {
            [&[][..], &[GZIP]].map(|headers| {
                host.client
                    .get(&url(key), headers)
                    .header("etag")
                    .to_owned()
            })
        })
    };
    let (here, there) = (Scratch::new(), Scratch::new());
    publish(&here, b"old", "2024-01-01");
    let old_host = Served::new(here.path(), &FLAGS);
    let before = etags(&old_host);

    publish(&here, b"new", "2024-01-01");
    publish(&there, b"new", "2025-06-01");
    wait_until("it is served", || {
        old_host.client.get(&url(KEYS[1]), &[]).body == b"new"
    });
    wait_until("its gzip is served", || {
        gunzip(&old_host.client.get(&url(KEYS[1]), &[GZIP]).body).unwrap() == b"new"
    });
    let new_host = Served::new(&there.join("city.slpk"), &FLAGS);
    let after = etags(&old_host);
    assert_eq!(after, etags(&new_host));
    assert_eq!(after[0], before[0]);
    assert!(after[1].iter().all(|etag| !before[1].contains(etag)) && after[1][0] != after[1][1]);
    let status = |etag: &str| {
        new_host
            .client
            .send("GET", &url(KEYS[1]), &[("If-None-Match", etag)])
            .status
    };
    assert_eq!([status(&before[1][0]), status(&after[1][0])], [200, 304]);
}

#[test]
fn max_age_is_for_content_and_never_for_errors() {
    let folder = Scratch::new();
    publish(&folder, b"", "2024-01-01");
    let package = folder.join("city.slpk");
    for (options, flags, expected, has_date) in [
        ("ro", &FLAGS[..], "max-age=3600", false),
        ("rw", &FLAGS, "max-age=3600", false),
        ("rw", &[], "no-cache", true),
        ("ro", &[], "no-cache", true),
    ] {
        let served = Served::of(Mount::new(&package, options), flags);
        let found = served.client.get(&url(KEYS[0]), &[]);
        assert_eq!(found.header("cache-control"), expected);
        assert_eq!(!found.header("last-modified").is_empty(), has_date);
        let again = (served.client).send(
            "GET",
            &url(KEYS[0]),
            &[("If-None-Match", found.header("etag"))],
        );
        assert_eq!(
            (again.status, again.header("cache-control")),
            (304, expected)
        );
        let absent = served.client.send("GET", &url("nodes/3/geometries/0"), &[]);
        assert_eq!(
            (absent.status, absent.header("cache-control")),
            (404, "no-cache")
        );
        served.client.get("/city/views/viewer.html", &[]);
    }
}
