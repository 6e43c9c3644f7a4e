//! Edits: the journal, the overlay and the commit.
