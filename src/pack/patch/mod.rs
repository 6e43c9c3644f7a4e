//! Writes an edited package at the cost of the edits, by leaving most entries where they are.
//!
//! A [`Survey`] finds where the old entries lie and which of them can stay. From it, `shared` or
//! `gaps` has the `builder` make a `layout`: the new package as pieces of the old one and new bytes.
//! `shared` writes its layout to a new file that shares blocks with the old one, and `in_place`
//! writes that of `gaps` over the old file.

mod builder;
mod gaps;
mod in_place;
mod layout;
mod shared;
mod survey;
#[cfg(test)]
mod tests;

pub use in_place::{InPlace, write_in_place};
pub use shared::{shared_block_size, write_shared};
pub use survey::{Edits, Survey};
