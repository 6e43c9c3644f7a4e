//! This folder writes point clouds as LAS 1.4, in point format 6, 7 (colour) or 8 (near infrared
//! too).
//!
//! A [`Survey`] of the points decides a [`Layout`], which encodes any number of [`Cloud`]s. Their
//! [`Tally`] completes the header.

mod cloud;
mod layout;

pub use cloud::{Cloud, Survey};
pub use layout::{Layout, Tally};
