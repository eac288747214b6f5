//! `keelback infer` as a command: its flags, its messages and the files that it writes.
//!
//! A test of which annotations a program gets is a file in `testsuite/inference/`.

mod folds;
mod footprints;
mod invariants;
mod specs;
