//! Requests in, replies out. The only user of `fuser`.
