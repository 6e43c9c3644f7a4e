//! Inodes and POSIX behaviour over a tree.
