//! Transparent gunzip: exact sizes, and the right bytes by every way of reading.

use super::*;

/// More than the daemon holds in memory for one entry.
const LARGE: usize = 40 << 20;

/// Each of `stored` is an entry that must read as `plain` at any offset, by mmap and by sendfile.
fn read_in_every_way(how: &str, plain: &[u8], stored: &[&[u8]]) {
    let scratch = Scratch::new();
    let names: Vec<_> = (0..stored.len())
        .map(|n| format!("nodes/90/geometries/{n}.bin.gz"))
        .collect();
    let entries: Vec<_> = names
        .iter()
        .map(String::as_str)
        .zip(stored.iter().copied())
        .collect();
    let mount = Mount::new(sample_with(&scratch, how, &entries), "ro");
    let expected = scratch.write("expected", plain);
    for number in 0..stored.len() {
        let file = mount.layer(format!("nodes/90/geometries/{number}"));
        python("reading/access.py")
            .args([&file, &expected])
            .succeeds();
    }
}

fn in_members(plain: &[u8], size: usize) -> Vec<u8> {
    plain.chunks(size).map(gzip).collect::<Vec<_>>().concat()
}

fn padded(plain: &[u8]) -> Vec<u8> {
    [gzip(plain), vec![0; 1000]].concat()
}

#[test]
fn a_small_entry_reads_right_however_it_is_stored() {
    let plain = numbered_bytes(300_001);
    for how in ["stored", "deflated"] {
        read_in_every_way(
            how,
            &plain,
            &[
                &plain,
                &gzip(&plain),
                &in_members(&plain, 7001),
                &padded(&plain),
            ],
        );
    }
}

#[test]
fn a_large_entry_reads_right_however_it_is_stored() {
    let plain = numbered_bytes(LARGE + 1);
    let (one_member, members) = (gzip(&plain), in_members(&plain, LARGE / 2 - 5));
    read_in_every_way(
        "stored",
        &plain,
        &[&plain, &one_member, &members, &padded(&plain)],
    );
    read_in_every_way("deflated", &plain, &[&plain, &one_member]);
}

#[test]
fn content_that_only_looks_like_gzip_is_left_alone() {
    let scratch = Scratch::new();
    let inner = gzip(b"inner");
    // Geometry begins with its vertex count, and 35,615 is 0x8b1f.
    let counted = [&35_615u32.to_le_bytes()[..], &[1; 64]].concat();
    let cases: [(&str, &[u8], &[u8]); 5] = [
        ("0.bin", &counted, &counted),
        ("1.bin", b"\x1f\x8b", b"\x1f\x8b"),
        ("2.bin.gz", b"", b""),
        ("3.bin.gz", &gzip(b""), b""),
        ("4.bin.gz", &gzip(&inner), &inner),
    ];
    let names = cases.map(|(name, ..)| format!("nodes/90/geometries/{name}"));
    let entries: Vec<_> = names
        .iter()
        .zip(cases)
        .map(|(name, case)| (name.as_str(), case.1))
        .collect();
    let mount = Mount::new(sample_with(&scratch, "stored", &entries), "");
    let files = snapshot(&mount.layer("nodes/90/geometries"));
    assert!(files.values().eq(cases.map(|case| case.2)), "{files:?}");
}

/// The daemon's count of bytes read shows how often it inflated each entry, whatever the machine's speed.
#[test]
fn many_readers_in_turn_inflate_each_entry_at_most_twice() {
    for (readers, size) in [(100, 3 << 20), (400, 1 << 20)] {
        let scratch = Scratch::new();
        let mut plain: Vec<u8> = (0..30_000u32)
            .map(|n| {
                crc32fast::hash(&n.to_le_bytes())
                    .to_le_bytes()
                    .iter()
                    .fold(n as u8, |a, b| a.wrapping_mul(31).wrapping_add(*b))
            })
            .collect();
        plain.resize(size, 7);
        let stored = gzip(&plain);
        let key = |reader| format!("nodes/90/geometries/{reader}");
        let names: Vec<_> = (0..readers).map(|it| key(it) + ".bin.gz").collect();
        let entries: Vec<_> = names.iter().map(|it| (it.as_str(), &stored[..])).collect();
        let mount = Mount::new(sample_with(&scratch, "stored", &entries), "ro");
        let bytes_read = || {
            let counts = format!("/proc/{}/io", mount.daemon().unwrap().as_raw_pid());
            let counts = fs::read_to_string(counts).unwrap();
            counts
                .split_whitespace()
                .nth(1)
                .unwrap()
                .parse::<usize>()
                .unwrap()
        };
        let before = bytes_read();
        let open = |reader| fs::File::open(mount.layer(key(reader))).unwrap();
        let mut files: Vec<_> = (0..readers).map(open).collect();
        let mut piece = vec![0; 64 << 10];
        for expected in plain.chunks(piece.len()) {
            for file in &mut files {
                std::io::Read::read_exact(file, &mut piece).unwrap();
                assert!(piece == expected);
            }
        }
        let passes = (bytes_read() - before) as f64 / (readers * stored.len()) as f64;
        assert!(
            (1.0..2.5).contains(&passes),
            "{passes} passes for {readers}"
        );
    }
}
