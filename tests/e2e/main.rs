//! End-to-end tests: each drives the built `slpkfs` as a user would. One binary, so one link.

mod check;
mod cropping;
mod demo;
mod docs;
mod editing;
mod export;
mod imports;
mod install;
mod interface;
mod limits;
mod points;
mod reading;
mod remote;
mod s3m;
mod serving;
mod support;
mod table;
mod tiles;
mod views;
