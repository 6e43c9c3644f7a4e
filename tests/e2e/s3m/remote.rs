use super::*;

#[test]
fn an_xml_description_names_the_same_tiles() {
    let scratch = generated();
    let xml = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><SuperMapCache xmlns:sml="urn:sml"><sml:OSGFiles>
           <sml:Files><sml:FileName>./{PLAIN_ROOT}</sml:FileName></sml:Files></sml:OSGFiles></SuperMapCache>"#
    );
    scratch.write(format!("{CAMPUS}/old.scp"), xml);
    let server = web_server(&scratch.join(CAMPUS));
    let mount = mount_url(&server.url("/old.scp"), &scratch, "layout=files");
    assert_eq!(
        names_in(mount.path()),
        ["Tile_-002", "attribute.json", "old.scp", "views"]
    );
    assert_same_files(
        &mount.join("Tile_-002"),
        &scratch.join(CAMPUS).join("Tile_-002"),
    );
}

#[test]
fn a_remote_listing_fetches_tiles_only_where_there_is_no_index_tree() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    let server = web_server(&folder);
    let mount = mount_url(
        &server.url(&encoded(&format!("/{DESCRIPTION}"))),
        &scratch,
        "",
    );
    let files = data_path(&mount, CAMPUS_NAME);
    // Each request is logged before the next is answered.
    let tiles_asked_for = || {
        get(&server.url("/attribute.json"));
        server.access_log().matches(".s3mb ").count()
    };

    assert!(
        !fs::read(files.join("楼_+001/塔100%.s3mb"))
            .unwrap()
            .is_empty()
    );
    assert_eq!(tiles_asked_for(), 1);
    assert_eq!(names_in(mount.join("views/tiles/楼_+001")).len(), 5);
    assert_eq!(tiles_asked_for(), 1);
    assert_eq!(
        names_in(mount.join("views/tiles/Tile_-002/细节")),
        ["L1.s3mb", "L2.s3mb"]
    );
    assert_eq!(tiles_asked_for(), 4);
    assert_same_files(&files, &folder);
    assert_eq!(tiles_asked_for(), 7);
    assert!(!files.join("Tile_-002/none.s3mb").exists() && !files.join("none").exists());
}

#[test]
fn a_remote_listing_goes_on_past_damage_but_fails_if_the_server_does() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    scratch.write(folder.join("楼_+001/楼_+001.json"), "{");
    scratch.write(folder.join("Tile_-002/细节/L1.s3mb"), "damaged");
    let url = |server: &Nginx| server.url(&encoded(&format!("/{DESCRIPTION}")));
    let server = web_server(&folder);
    let mount = mount_url(&url(&server), &scratch, "layout=files");
    assert!(
        mount
            .join("楼_+001")
            .read_dir()
            .unwrap()
            .any(|it| it.unwrap().file_name() == "塔100%.s3mb")
    );
    assert_eq!(names_in(mount.join("Tile_-002/细节")), ["L1.s3mb"]);
    assert!(mount.join("Tile_-002/细节/L2.s3mb").exists());

    let failing = Nginx::with_servers(|address| {
        format!(
            "server {{ listen {address}; root {folder:?}; location ~ L1.s3mb {{ return 400; }} }}"
        )
    });
    let mount = mount_url(&url(&failing), &scratch, "layout=files");
    shell(r#"ls "$1""#).arg(mount.join("Tile_-002")).fails();
}

#[test]
fn a_bucket_that_refuses_what_it_lacks_can_be_listed() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    let server = Nginx::with_servers(|address| {
        format!("server {{ listen {address}; root {folder:?}; try_files $uri =403; }}")
    });
    let mount = mount_url(
        &server.url(&encoded(&format!("/{DESCRIPTION}"))),
        &scratch,
        "layout=files",
    );
    assert_same_files(mount.path(), &folder);
}
