//! Names, the staging journal and mount options.

use serde_json::json;

use super::Target;
use crate::cli::options::MountOptions;
use crate::demo::Sample;
use crate::format::i3s::href;
use crate::format::zip::names::clean_component;
use crate::format::{keys, natural};
use crate::staging::journal::{self, Record};

pub const KEYS: Target = Target {
    name: "keys",
    run: map_keys,
    seeds: names,
};

pub const JOURNAL: Target = Target {
    name: "journal",
    run: read_journal,
    seeds: journals,
};

pub const OPTIONS: Target = Target {
    name: "options",
    run: read_options,
    seeds: option_lists,
};

fn is_clean(path: &str) -> bool {
    path.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

/// An input is a name, a NUL, and content. A name that is written for a key leads back to it.
fn map_keys(input: &[u8]) {
    let (name, content) = input.split_at(memchr::memchr(0, input).unwrap_or(input.len()));
    let (name, content) = (
        &*String::from_utf8_lossy(name),
        content.get(1..).unwrap_or_default(),
    );
    for key in keys::key_of(name).into_iter().chain([name.to_owned()]) {
        if let Some(written) = keys::archive_name(&key, content).filter(|_| is_clean(&key)) {
            assert_eq!(keys::key_of(&written).as_ref(), Some(&key), "{written:?}");
        }
    }
    for component in name.split('/').map(clean_component) {
        assert_eq!(clean_component(&component), component);
    }
    assert!(href::resolve("nodes/1", name).is_none_or(|key| is_clean(&key)));

    let other = &*String::from_utf8_lossy(content);
    assert_eq!(
        natural::compare(name, other),
        natural::compare(other, name).reverse()
    );
    assert_eq!(natural::compare(name, other).is_eq(), name == other);
}

fn names() -> Vec<Vec<u8>> {
    let entries = [Sample::Building, Sample::Cloud]
        .into_iter()
        .flat_map(Sample::entries);
    let seed = |(name, plain): (String, Vec<u8>)| {
        [name.as_bytes(), b"\0", &plain[..plain.len().min(16)]].concat()
    };
    entries.map(seed).collect()
}

/// An input is tried as it is, and with each line given its CRC. What a crash cut off changes
/// nothing, and no name leaves the package.
fn read_journal(input: &[u8]) {
    let seal = |line: &[u8]| {
        [
            format!("{:08x} ", crc32fast::hash(line)).as_bytes(),
            line,
            b"\n",
        ]
        .concat()
    };
    let sealed: Vec<u8> = input.split(|byte| *byte == b'\n').flat_map(seal).collect();
    for bytes in [input, &sealed] {
        let Ok(parsed) = journal::parse(bytes) else {
            continue;
        };
        let torn = [&bytes[..parsed.length as usize], b"0badc0de {\"chan"].concat();
        let again = journal::parse(&torn).unwrap();
        assert_eq!(
            (&again.header, &again.records, again.length),
            (&parsed.header, &parsed.records, parsed.length)
        );
        for record in &parsed.records {
            if let Record::Changes(changes) = record {
                assert!(changes.iter().all(|change| is_clean(change.name())));
            }
        }
    }
}

fn journals() -> Vec<Vec<u8>> {
    let file =
        |data| json!({"data": data, "gunzip": false, "gzip": true, "mtime": 1, "torn_at": 2});
    let lines = [
        json!({"slpkfs_staging": 1, "source": "/a.slpk", "identity": "1", "output": null}),
        json!({"changes": [
            {"op": "put", "name": "nodes/1/0.json.gz", "file": file(json!({"file": 1}))},
            {"op": "put", "name": "b", "file": file(json!({"entry": "a"}))},
            {"op": "remove", "name": "a", "mtime": 3},
        ]}),
        json!({"changes": [{"op": "make_folder", "name": "c/d"}, {"op": "remove_folder", "name": "c"}]}),
        json!({"committing": {"path": "/a.slpk", "identity": "2"}}),
    ];
    vec![lines.map(|line| line.to_string()).join("\n").into_bytes()]
}

/// A refusal says why, `-s` changes nothing that was right, and what mount(8) adds is harmless.
fn read_options(input: &[u8]) {
    let list = String::from_utf8_lossy(input).into_owned();
    let lists = [list];
    match MountOptions::parse(&lists, false) {
        Ok(options) => {
            assert_eq!(MountOptions::parse(&lists, true).as_ref(), Ok(&options));
            let passed_on = [format!("defaults,nofail,x-systemd.automount,{}", lists[0])];
            assert_eq!(MountOptions::parse(&passed_on, false), Ok(options));
        }
        Err(failure) => assert!(failure.is_usage && !failure.message.is_empty()),
    }
}

fn option_lists() -> Vec<Vec<u8>> {
    let lists = [
        "ro,layout=files,noviews,allow_other,uid=1000,gid=100,umask=027,log=/var/log/a",
        "rw,staging=\"/a,b\",output=out.slpk,backup,noexec,context=\"a:b,c\"",
        "cache_dir=/c,cache_size=1.5G,offline,token_file=t,referer=https://a.example/,timeout=2.5",
    ];
    lists.map(Vec::from).into()
}
