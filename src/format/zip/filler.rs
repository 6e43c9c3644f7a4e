//! A filler is an entry of zeros. It takes up the space that a commit in place has freed, where
//! that is more than padding can hold, so that the entries stay back to back.

const PREFIX: &str = "@slpkfs-filler-";

/// Returns the name of the filler whose header is at `offset`. All such names are equally long.
pub fn name_at(offset: u64) -> String {
    format!("{PREFIX}{offset:016x}")
}

/// Returns whether this archive name is a filler's.
pub fn is_name(name: &str) -> bool {
    (name.strip_prefix(PREFIX))
        .is_some_and(|rest| rest.len() == 16 && rest.bytes().all(|it| it.is_ascii_hexdigit()))
}

/// Returns the CRC of `size` zeros, without a pass over them.
pub fn crc(size: u64) -> u32 {
    let (mut whole, mut power) = (crc32fast::Hasher::new(), crc32fast::Hasher::new());
    power.update(&[0]);
    for bit in 0..size.checked_ilog2().map_or(0, |top| top + 1) {
        if bit > 0 {
            power.combine(&power.clone());
        }
        if size >> bit & 1 == 1 {
            whole.combine(&power);
        }
    }
    whole.finalize()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_crc_is_that_of_so_many_zeros() {
        for size in [0, 1, 2, 3, 65_536, 1_000_003] {
            assert_eq!(super::crc(size as u64), crc32fast::hash(&vec![0; size]));
        }
    }
}
