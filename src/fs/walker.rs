//! The state by which `walks` judges a program.

/// What is known of the program that last listed a directory.
#[derive(Default)]
pub struct Walker {
    pub(super) pid: u32,
    pub(super) listed: u32,
    pub(super) looked_up: u32,
    pub(super) read: u32,
    /// This many more files are listed with their attributes.
    pub(super) ahead: u32,
    pub(super) wants_pages: bool,
    /// The pages of these files are due when their listing ends.
    pub(super) due: Vec<u64>,
}
