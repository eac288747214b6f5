//! Installing the pinned Z3 into our cache folder, with the user's own pip.

use std::env::consts::EXE_SUFFIX;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{is_program, path_variable};

/// The version of Z3 that Keelback is tuned for and tested with.
pub(crate) const Z3_VERSION: &str = "4.16.0";

/// The ways to run pip, in the order tried.
const PIPS: [&[&str]; 4] =
    [&["python3", "-m", "pip"], &["pip3"], &["pip"], &["python", "-m", "pip"]];

/// Where the installed Z3 lives.
pub(super) fn folder() -> Option<PathBuf> {
    let cache = path_variable("XDG_CACHE_HOME")
        .filter(|folder| folder.is_absolute())
        .or_else(|| path_variable("LOCALAPPDATA"))
        .or_else(|| Some(std::env::home_dir()?.join(".cache")))?;
    Some(cache.join("keelback").join(format!("z3-{Z3_VERSION}")))
}

/// The installed Z3, installed first if need be. The error goes on from "Z3 was not found, and".
///
/// A lock makes concurrent callers wait for one download, and the executable appears by a rename,
/// so that nobody ever runs half of it.
pub(crate) fn install() -> Result<PathBuf, String> {
    let folder = folder().ok_or("there is no home folder to install it in")?;
    let target = folder.join(format!("z3{EXE_SUFFIX}"));
    if is_program(&target) {
        return Ok(target);
    }
    let failed = |error: io::Error| format!("it cannot be put in {}: {error}", folder.display());
    fs::create_dir_all(&folder).map_err(failed)?;
    let lock = File::create(folder.join("lock")).map_err(failed)?;
    lock.lock().map_err(failed)?;
    if is_program(&target) {
        return Ok(target);
    }
    let _ = writeln!(io::stderr(), "Installing Z3 {Z3_VERSION} into {} with pip", folder.display());
    let downloads = folder.join("downloads");
    fs::create_dir_all(&downloads).map_err(failed)?;
    // A new folder each time, since the pip of an interrupted install may still be writing.
    let scratch = tempfile::tempdir_in(&downloads).map_err(failed)?.keep();
    let installed = download(&scratch).and_then(|()| {
        fs::rename(scratch.join("bin").join(format!("z3{EXE_SUFFIX}")), &target).map_err(failed)
    });
    // This also clears what an interrupted install left behind.
    let _ = fs::remove_dir_all(downloads);
    installed.map(|()| target)
}

fn download(into: &Path) -> Result<(), String> {
    for pip in PIPS {
        let output = Command::new(pip[0])
            .args(&pip[1..])
            .args(["install", "--quiet", "--disable-pip-version-check", "--no-input", "--no-deps"])
            .args(["--no-compile", "--no-user", "--only-binary", ":all:", "--target"])
            .arg(into)
            .arg(format!("z3-solver=={Z3_VERSION}.0"))
            // `python -m` imports from the working folder, which must not be the user's project.
            .current_dir(into)
            .stdin(Stdio::null())
            .output();
        match output {
            Ok(output) if output.status.success() => return Ok(()),
            Ok(output) => {
                let complaint = String::from_utf8_lossy(&output.stderr);
                if !complaint.contains("No module named pip") {
                    let last = complaint.lines().rfind(|line| !line.trim().is_empty());
                    return Err(format!(
                        "pip could not install it ({})",
                        last.unwrap_or("no cause")
                    ));
                }
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(format!("`{}` could not be run ({error})", pip[0])),
        }
    }
    Err("there is no pip to install it with".into())
}
