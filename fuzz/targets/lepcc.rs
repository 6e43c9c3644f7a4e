#![no_main]
slpkfs_fuzz::target!();
