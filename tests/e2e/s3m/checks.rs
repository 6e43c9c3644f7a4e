use std::ffi::OsStr;
use std::fs;

use serde_json::Value;

use super::*;

/// The exit code, and the kind and path of each finding.
fn check(source: impl AsRef<OsStr>, scratch: &Scratch) -> (i32, Vec<String>) {
    let mut command = slpkfs();
    command.env("XDG_CACHE_HOME", scratch.folder(".caches"));
    let outcome = command.args(["check", "--json"]).arg(source).run();
    let report: Value =
        serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome:?}"));
    let mut findings = Vec::new();
    for group in report["reports"][0]["findings"].as_array().unwrap() {
        for example in group["examples"].as_array().unwrap() {
            findings.push(format!(
                "{} {}",
                group["kind"].as_str().unwrap(),
                example["path"].as_str().unwrap()
            ));
        }
    }
    (outcome.code.unwrap(), findings)
}

#[test]
fn sound_data_sets_pass_and_what_is_not_decoded_only_warns() {
    let scratch = generated();
    for set in [CAMPUS, "encodings", "instances"] {
        assert_eq!(check(scratch.join(set), &scratch), (0, vec![]), "{set}");
    }
    let server = web_server(&scratch.join(CAMPUS));
    assert_eq!(check(server.url("/园区@一期.scp"), &scratch), (0, vec![]));

    let (code, findings) = check(scratch.join("lacking"), &scratch);
    assert_eq!((code, findings.len()), (0, 7), "{findings:?}");
    assert!(
        findings.iter().all(|it| it.starts_with("unchecked ")),
        "{findings:?}"
    );
}

#[test]
fn each_kind_of_damage_is_found_at_its_file() {
    let scratch = generated();
    let folder = scratch.join(CAMPUS);
    let edit = |path: &str, change: fn(&mut Vec<u8>)| {
        let mut bytes = fs::read(folder.join(path)).unwrap();
        change(&mut bytes);
        fs::write(folder.join(path), bytes).unwrap();
    };
    // This tile names L2.s3mb, and so as L2.s3mb names itself.
    fs::copy(
        folder.join("Tile_-002/细节/L1.s3mb"),
        folder.join("Tile_-002/细节/L2.s3mb"),
    )
    .unwrap();
    fs::rename(
        folder.join("楼_+001/塔100%.s3mb"),
        folder.join("楼_+001/stray.s3mb"),
    )
    .unwrap();
    edit(INDEXED_ROOT, |bytes| bytes[8] ^= 1);
    edit("楼_+001/西翼#1.json", |bytes| bytes.truncate(9));
    edit("Tile_-002/Tile_-002.s3md", |bytes| bytes.truncate(20));
    // A stored payload with bytes that no section takes.
    fs::copy(
        scratch.join("encodings/plain-3.s3mb"),
        folder.join("楼_+001/东 翼.s3mb"),
    )
    .unwrap();
    edit("楼_+001/东 翼.s3mb", |bytes| {
        bytes.extend([0; 8]);
        let size = (bytes.len() as u32 - 16).to_le_bytes();
        bytes.splice(8..16, [size, size].concat());
    });
    let expected = [
        "bad-attribute-file Tile_-002/Tile_-002.s3md",
        "bad-index-tree 楼_+001/西翼#1.json",
        "bad-tile 楼_+001/东 翼.s3mb",
        "missing-tile 楼_+001/塔100%.s3mb",
        "size-mismatch 楼_+001/楼_+001.s3mb",
        "tile-cycle Tile_-002/细节/L2.s3mb",
        "unreachable-tile 楼_+001/stray.s3mb",
    ];
    for source in [zipped(&folder), folder] {
        assert_eq!(
            check(source, &scratch),
            (1, expected.map(String::from).to_vec())
        );
    }
}

#[test]
fn a_reference_out_of_the_folder_is_reported_and_not_followed() {
    let scratch = generated();
    let description = r#"{"tiles": [{"url": "../encodings/plain-1.s3mb"}]}"#;
    let found = check(scratch.write("escaping/out.scp", description), &scratch);
    assert_eq!(found, (1, vec!["missing-tile out.scp".to_owned()]));
}

#[test]
fn the_real_samples_lack_only_the_tiles_that_were_left_out() {
    let Some(real) = real_data("s3m") else { return };
    let scratch = Scratch::new();
    assert_eq!(check(real.join("s3m3"), &scratch), (0, vec![]));
    let child = "missing-tile Tile_0000_0000_0000_0000/Tile_0000_0000_0001_0000.s3mb";
    assert_eq!(
        check(real.join("jinjiang"), &scratch),
        (1, vec![child.to_owned()])
    );

    // All of its roots but one, and that one's child.
    let roots = read_json(real.join("bim/test@test.scp"))["tiles"]
        .as_array()
        .unwrap()
        .len();
    let (code, findings) = check(real.join("bim"), &scratch);
    assert_eq!((code, findings.len()), (1, roots));
    assert!(
        findings.iter().all(|it| it.starts_with("missing-tile ")),
        "{findings:?}"
    );
}
