//! End-to-end tests: each drives the built `slpkfs` as a user would. One binary, so one link.

mod demo;
mod install;
mod reading;
mod support;
