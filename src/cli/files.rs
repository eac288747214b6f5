//! From the paths on the command line to the files that they mean.

use std::io;
use std::path::{Path, PathBuf};

use super::Error;

/// Replaces each folder by the `.vpr` files below it, in order of their names. Hidden entries are
/// left out, and links to folders are not followed.
pub(super) fn expand(paths: Vec<PathBuf>) -> Result<Vec<PathBuf>, Error> {
    if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err(Error::Usage("standard input can be read only once".into()));
    }
    let mut files = Vec::new();
    for path in paths {
        if path.as_os_str() == "-" || !path.is_dir() {
            files.push(path);
            continue;
        }
        let before = files.len();
        collect(&path, &mut files)?;
        if files.len() == before {
            return Err(Error::Usage(format!("there is no .vpr file in {}", path.display())));
        }
    }
    Ok(files)
}

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> Result<(), Error> {
    let failed = |error| Error::Usage(format!("cannot list {}: {error}", folder.display()));
    let entries = folder.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(failed)?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_cached_key(|entry| entry.file_name());
    for entry in entries {
        let path = entry.path();
        if entry.file_type().map_err(failed)?.is_dir() {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("vpr")) {
            files.push(path);
        }
    }
    Ok(())
}
