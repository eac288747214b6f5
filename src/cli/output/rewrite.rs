//! Handing a changed program to the user: on standard output, as a diff, or in place.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use silver::syntax::{Encoding, decode, read_limited};

use crate::cli::{Error, print};
use crate::render::printable;

/// Prints program text. On a terminal, control characters are replaced.
pub(in crate::cli) fn show(text: &str) -> io::Result<()> {
    if !io::stdout().is_terminal() {
        return print(text);
    }
    let line = |line: &str| Vec::from_iter(line.split('\t').map(printable)).join("\t") + "\n";
    print(&text.lines().map(line).collect::<String>())
}

/// How the regular file at `path` is saved, if it still has this decoded text.
fn encoding(path: &Path, text: &str) -> io::Result<Encoding> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    match decode(&read_limited(fs::File::open(path)?)?) {
        Ok((now, encoding)) if now == text => Ok(encoding),
        _ => Err(io::Error::other("it has changed since it was read")),
    }
}

/// A unified diff between two decoded texts. It has the file's line ends, so that `patch` takes it.
pub(in crate::cli) fn diff(path: &Path, before: &str, after: &str) -> String {
    let saved = encoding(path, before).ok().and_then(|encoding| {
        let saved = |text| String::from_utf8(encoding.encode(text)).ok();
        saved(before).zip(saved(after)).filter(|(before, _)| !before.contains('\0'))
    });
    let (before, after) = saved.as_ref().map_or((before, after), |(a, b)| (a, b));
    let name = printable(&path.to_string_lossy()).into_owned();
    similar::TextDiff::from_lines(before, after).unified_diff().header(&name, &name).to_string()
}

/// Replaces the text of a file, all at once or not at all. Its encoding and permissions stay, and
/// so does a link to it.
pub(in crate::cli) fn replace(path: &Path, before: &str, after: &str) -> Result<(), Error> {
    let attempt = || -> io::Result<()> {
        let path = path.canonicalize()?;
        let bytes = encoding(&path, before)?.encode(after);
        let permissions = fs::metadata(&path)?.permissions();
        if permissions.readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        let folder = path.parent().unwrap_or(&path);
        let mut draft = tempfile::Builder::new().prefix(".keelback-").tempfile_in(folder)?;
        draft.as_file().set_permissions(permissions)?;
        draft.write_all(&bytes)?;
        draft.as_file().sync_all()?;
        draft.persist(&path)?;
        Ok(())
    };
    match before == after {
        true => Ok(()),
        false => attempt()
            .map_err(|error| Error::Fault(format!("cannot write {}: {error}", path.display()))),
    }
}
