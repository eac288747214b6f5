//! Reasoning about variables alone: `aliasing` about locations, `arithmetic` about integers, and
//! `xpure` about what a whole symbolic heap implies of both.

pub mod aliasing;
pub mod arithmetic;
pub mod xpure;
