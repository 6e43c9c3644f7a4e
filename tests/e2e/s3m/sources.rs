use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;

use super::*;

fn nginx_on(mount: &Mount) -> Nginx {
    Nginx::with_servers(|address| {
        slpkfs()
            .arg("nginx")
            .arg(mount.path())
            .args(["--listen", address])
            .succeeds()
    })
}

/// Both REST URLs give the stored bytes of the campus.
fn assert_served(service: &str, folder: &Path) {
    assert_eq!(
        get(&format!("{service}/config")),
        fs::read(folder.join(DESCRIPTION)).unwrap()
    );
    for (path, bytes) in files_of(folder) {
        let path = encoded(path.to_str().unwrap());
        for spelling in [path.replace("%2B", "+"), path] {
            assert_eq!(
                get(&format!("{service}/data/path/{spelling}")),
                bytes,
                "{spelling}"
            );
        }
    }
}

#[test]
fn a_description_its_folder_and_its_zips_give_the_same_read_only_tree() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    for (path, bytes) in files_of(&folder) {
        let name = format!("{CAMPUS}\\{}", path.to_str().unwrap().replace('/', "\\"));
        let name = encoding_rs::GBK.encode(&name).0;
        scratch.write(Path::new("windows").join(OsStr::from_bytes(&name)), bytes);
    }
    let gbk = scratch.join("gbk.zip");
    shell(r#"cd "$1" && LC_ALL=C zip -q "$2" -- *"#)
        .args([scratch.join("windows"), gbk.clone()])
        .succeeds();
    let server = web_server(scratch.path());

    let local = [
        folder.join(DESCRIPTION),
        folder.clone(),
        zipped(&folder),
        gbk,
    ];
    let mounts = local.iter().map(|source| Mount::new(source, ""));
    for mount in mounts.chain([mount_url(&server.url("/gbk.zip"), &scratch, "")]) {
        assert_eq!(names_in(mount.path()), ["rest", "views"]);
        assert_eq!(names_in(mount.join("rest/realspace/datas")), [CAMPUS_NAME]);
        let service = mount.join("rest/realspace/datas").join(CAMPUS_NAME);
        assert_eq!(names_in(&service), ["config", "data"]);
        assert_eq!(
            fs::read(service.join("config")).unwrap(),
            fs::read(folder.join(DESCRIPTION)).unwrap()
        );
        assert_same_files(&service.join("data/path"), &folder);
        let refusal = fs::write(service.join("config"), "{}").unwrap_err();
        assert_eq!(refusal.raw_os_error(), Some(libc::EROFS));
    }

    let mount = Mount::new(zipped(&folder), "layout=files");
    assert_same_files(mount.path(), &folder);
    assert_eq!(
        read_json(view(&mount, INDEXED_ROOT, "tile.json"))["patches"][1]["childTile"],
        "西翼#1.s3mb"
    );
    assert_eq!(names_in(Mount::new(&folder, "noviews").path()), ["rest"]);
}

#[test]
fn nginx_answers_the_rest_urls_and_that_service_mounts_in_turn() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    let mount = Mount::new(zipped(&folder), "allow_other");
    let server = nginx_on(&mount);
    let key = encoded(&format!("/rest/realspace/datas/{CAMPUS_NAME}"));
    let service = server.url(&format!("/{}{key}", encoded(CAMPUS_NAME)));
    assert_served(&service, &folder);
    assert_served(&server.url(&key), &folder);
    for absent in ["data/path/none.s3mb", "data/path/Tile_-002", "data"] {
        let reply = ureq::get(format!("{service}/{absent}")).call();
        assert!(
            matches!(reply, Err(ureq::Error::StatusCode(404))),
            "{absent}: {reply:?}"
        );
    }
    for url in [format!("{service}/config"), service] {
        assert_same_files(
            &data_path(&mount_url(&url, &scratch, ""), CAMPUS_NAME),
            &folder,
        );
    }
}

#[test]
fn serve_prints_the_url_of_the_description() {
    let scratch = generated();
    let mut command = slpkfs();
    let server = command
        .arg("serve")
        .arg(scratch.join(CAMPUS))
        .args(["--listen", "127.0.0.1:0"])
        .start();
    let mut service = None;
    wait_until("serve prints its URL", || {
        let printed = server.stdout();
        service = printed
            .split_whitespace()
            .find_map(|word| word.strip_suffix("/config"))
            .map(str::to_owned);
        service.is_some()
    });
    assert_served(&service.unwrap(), &scratch.join(CAMPUS));
}

#[test]
fn a_catalog_holds_data_sets_beside_packages() {
    let scratch = generated();
    scratch.sample("objects");
    scratch.write("config.json", r#"{"theme": "dark"}"#);
    scratch.write("app/config.json", r#"{"theme": "dark"}"#);
    fs::rename(zipped(&scratch.join(CAMPUS)), scratch.join("zipped.zip")).unwrap();
    let mount = Mount::new(scratch.path(), "allow_other");
    let mut members = names_in(mount.path());
    members.retain(|name| !name.starts_with("index."));
    assert_eq!(
        members,
        [
            "bare",
            "encodings",
            "etc",
            "forest",
            "instances",
            "lacking",
            "objects",
            "zipped",
            CAMPUS
        ]
    );

    let server = nginx_on(&mount);
    let index = read_json(mount.join("index.json"));
    for member in [CAMPUS, "zipped"] {
        let service = format!("{member}/rest/realspace/datas/{CAMPUS_NAME}");
        assert_served(
            &server.url(&format!("/{}", encoded(&service))),
            &scratch.join(CAMPUS),
        );
        let entry = json!({"name": member, "type": "S3M", "url": encoded(&service) + "/config"});
        assert!(
            index["services"].as_array().unwrap().contains(&entry),
            "{index}"
        );
    }
}

#[test]
fn what_is_no_data_set_is_refused_with_the_cause() {
    let scratch = generated();
    let broken = scratch.write("broken/broken.scp", "{\"tiles\": [\n}");
    let refusal = Mount::refusal(&broken, "");
    assert!(
        refusal.contains("broken.scp: not valid JSON") && refusal.contains("line 2"),
        "{refusal}"
    );

    scratch.write("encodings/second.scp", r#"{"tiles": []}"#);
    let refusal = Mount::refusal(zipped(&scratch.join("encodings")), "");
    assert!(
        refusal.contains("encodings.scp and second.scp"),
        "{refusal}"
    );
    let both = Mount::new(scratch.join("encodings"), "");
    assert!(
        both.join("second/rest/realspace/datas/second/config")
            .exists()
    );

    let mut pack = slpkfs();
    let refusal = pack
        .arg("pack")
        .args([scratch.join(CAMPUS), scratch.join("out.slpk")])
        .fails();
    assert!(refusal.contains("only an I3S layer"), "{refusal}");
    let refusal = Mount::refusal(
        scratch.join(CAMPUS),
        &format!("output={}", scratch.join("out.slpk").display()),
    );
    assert!(refusal.contains("for a single I3S layer"), "{refusal}");

    // The daemon would wait on itself when it came to list this folder.
    let mut mount = slpkfs();
    mount
        .arg("mount")
        .arg(scratch.join(CAMPUS).join(DESCRIPTION));
    let refusal = mount.arg(scratch.folder("园区/mnt")).fails();
    assert!(
        refusal.contains("choose a directory outside it"),
        "{refusal}"
    );
}
