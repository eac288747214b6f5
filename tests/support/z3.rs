//! The Z3 that tests and benchmarks use.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// `Z3_EXE`, or else the pinned version, which is installed if need be.
pub fn pinned() -> &'static Path {
    static PATH: LazyLock<PathBuf> = LazyLock::new(|| {
        std::env::var_os("Z3_EXE").map(PathBuf::from).unwrap_or_else(|| {
            let mut install = Command::new(env!("CARGO_BIN_EXE_keelback"));
            let output = install.args(["solver", "install"]).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            String::from_utf8(output.stdout).unwrap().trim_end().into()
        })
    });
    &PATH
}
