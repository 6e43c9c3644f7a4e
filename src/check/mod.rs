//! Validation: what is wrong with a source, why, and what to do about it.

mod report;
