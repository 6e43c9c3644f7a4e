//! LERC's Huffman coding of bytes has a table of codes, then the coded values.

use super::bits::{Input, fault};
use crate::format::Result;

const SYMBOLS: u32 = 256;

/// Reads a table and `count` values.
pub fn decode(input: &mut Input, count: usize) -> Result<Vec<u8>> {
    let tree = read_table(input)?;
    let mut bits = Words::new(input);
    let mut values = Vec::new();
    while values.len() < count {
        let mut branch = Branch::Fork(0);
        while let Branch::Fork(fork) = branch {
            branch = tree[fork][bits.next()?];
        }
        match branch {
            Branch::Leaf(value) => values.push(value),
            _ => return Err(fault("has a Huffman code that its table lacks")),
        }
    }
    // The writer adds a word for decoders that read ahead.
    input.u32()?;
    Ok(values)
}

#[derive(Clone, Copy)]
enum Branch {
    Unused,
    Fork(usize),
    Leaf(u8),
}

/// Returns the forks of the code tree, the root first. The table gives the length and then the code
/// of each symbol in a range, which may wrap around the end of the alphabet.
fn read_table(input: &mut Input) -> Result<Vec<[Branch; 2]>> {
    let bad_table = || fault("has a damaged Huffman table");
    let (version, alphabet) = (input.u32()?, input.u32()?);
    let symbols = input.u32()?..input.u32()?;
    let lengths = input.stuffed()?;
    if version < 2
        || !(1..=SYMBOLS).contains(&alphabet)
        || symbols.len() > alphabet as usize
        || symbols.len() != lengths.len()
    {
        return Err(bad_table());
    }

    let mut tree = vec![[Branch::Unused; 2]];
    let mut bits = Words::new(input);
    for (symbol, length) in symbols.zip(lengths) {
        if length > u32::BITS {
            return Err(bad_table());
        }
        let mut fork = 0;
        for bits_after in (0..length).rev() {
            let (bit, new_fork) = (bits.next()?, tree.len());
            match (tree[fork][bit], bits_after) {
                (Branch::Unused, 0) => tree[fork][bit] = Branch::Leaf((symbol % alphabet) as u8),
                (Branch::Unused, _) => {
                    tree[fork][bit] = Branch::Fork(new_fork);
                    tree.push([Branch::Unused; 2]);
                    fork = new_fork;
                }
                (Branch::Fork(next), 1..) => fork = next,
                // One code begins with another.
                _ => return Err(bad_table()),
            }
        }
    }
    Ok(tree)
}

/// This reads the bits of 32-bit words, high bits first.
struct Words<'i, 'a> {
    input: &'i mut Input<'a>,
    word: u32,
    left: u32,
}

impl<'i, 'a> Words<'i, 'a> {
    fn new(input: &'i mut Input<'a>) -> Self {
        Self {
            input,
            word: 0,
            left: 0,
        }
    }

    fn next(&mut self) -> Result<usize> {
        if self.left == 0 {
            (self.word, self.left) = (self.input.u32()?, u32::BITS);
        }
        self.left -= 1;
        Ok((self.word >> self.left & 1) as usize)
    }
}
