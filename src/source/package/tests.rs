use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::testing::{contents, open_zip, package_of, seeded, zip_of};

fn names(source: &dyn Source) -> Vec<String> {
    contents(source).into_keys().collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_entry_is_found_by_name_by_stem_and_by_id(
        files in prop::collection::vec(("([a-c]|[0-9]{1,2})(/(0?[0-9]|f_1|a\\.b)){0,3}(\\.json|\\.json\\.gz)?", "[a-z]{0,9}"), 0..200),
    ) {
        let entries: Vec<(&str, &[u8])> = files.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
        let expected: BTreeMap<String, Vec<u8>> = files.iter().map(|(name, text)| (name.clone(), text.clone().into())).collect();
        let package = package_of(&entries);
        prop_assert_eq!(&contents(&package), &expected);
        for name in expected.keys() {
            let (folder, leaf) = crate::format::keys::split(name);
            let stem = crate::format::keys::stem(leaf);
            let mut listed = package.list(folder).unwrap();
            listed.retain(|child| crate::format::keys::stem(&child.name) == stem);
            prop_assert_eq!(&package.with_stem(folder, stem).unwrap(), &listed);
            let file = listed.iter().find(|child| child.name == leaf && child.kind == Kind::File).unwrap();
            prop_assert_eq!(&package.name_of(file.id.unwrap()).unwrap().0, name);
        }
    }

    #[test]
    fn a_flipped_byte_gives_the_right_bytes_or_an_error(at: prop::sample::Index, bit in 0..8u8) {
        let mut zip = zip_of(&[("3dSceneLayer.json", b"{}"), ("nodes/0/geometries/0.bin", b"vertices")]);
        let at = at.index(zip.len());
        zip[at] ^= 1 << bit;
        if let Ok(content) = open_zip(zip).and_then(|package| package.read("nodes/0/geometries/0.bin", Form::Plain)) {
            prop_assert_eq!(content.bytes.as_slice().unwrap(), b"vertices");
        }
    }
}

#[test]
fn a_wrapping_folder_is_left_out_of_the_names_and_nothing_beside_it_is_lost() {
    let package = package_of(&[
        ("out/", b""),
        ("out\\My Layer\\nodePages\\0.json.gz", b"page"),
        ("./out/My Layer/3dSceneLayer.json.gz", b"{}"),
        ("out/My Layer/metadata.json", b"inner"),
        ("out/My Layer/@specialIndexFileHASH128@", b""),
        ("__MACOSX/out/._My Layer", b""),
        ("metadata.json", b"outer"),
        ("README.txt", b""),
    ]);
    assert_eq!(
        names(&package),
        [
            "3dSceneLayer.json.gz",
            "README.txt",
            "__/metadata.json",
            "metadata.json",
            "nodepages/0.json.gz"
        ]
    );
    assert_eq!(contents(&package)["metadata.json"], b"inner");
}

#[test]
fn no_name_leads_outside() {
    let package = package_of(&[
        ("3dSceneLayer.json", b""),
        ("../../etc/x", b""),
        ("/abs", b""),
        ("a/..", b""),
    ]);
    assert_eq!(
        names(&package),
        ["3dSceneLayer.json", "__/__/etc/x", "a/__", "abs"]
    );
}

#[test]
fn a_large_entry_is_checked_before_any_piece_is_given() {
    let content: Vec<u8> = (0..200_000u32).map(|n| (n % 251) as u8).collect();
    let mut zip = zip_of(&[("0.jpg", &content)]);
    let mut piece = [0; 70_000];
    let mut read_piece = |zip: &Vec<u8>| {
        let content = open_zip(zip.clone())?.read("0.jpg", Form::Plain)?;
        content
            .bytes
            .read_exact_at(130_000, &mut piece)
            .map(|()| piece.to_vec())
    };
    assert!(read_piece(&zip).unwrap() == content[130_000..]);
    zip[100] ^= 1;
    let error = read_piece(&zip).unwrap_err().to_string();
    assert!(error.starts_with("0.jpg: wrong CRC"), "{error}");
}

#[test]
fn names_past_a_limit_are_refused() {
    for (name, limit) in [
        ("a/".repeat(33) + "x", "32 folders"),
        ("a".repeat(256), "255 bytes"),
        ("abc/".repeat(300), "1024 bytes"),
    ] {
        let error = open_zip(zip_of(&[(&name, b"")])).err().unwrap().to_string();
        assert!(error.ends_with(&format!("the limit of {limit}")), "{error}");
    }
}
