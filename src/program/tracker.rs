//! Loading a program in a way that tells later whether it has changed.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use silver::syntax::Loader;

use crate::Program;
use crate::program::{DISK, Input, Loaded};

/// Texts that stand in for files, by their [`identity`].
pub(crate) type Overlay = HashMap<PathBuf, Arc<str>>;

/// The same path for all spellings of one file.
pub(crate) fn identity(path: &Path) -> PathBuf {
    DISK.identify(path)
}

/// What changes when a file is saved; none if there is no file.
type Stamp = Option<(SystemTime, u64)>;

fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

/// The files that a program was read from, and those that it lacked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs(Vec<(PathBuf, Stamp)>);

impl Inputs {
    /// Whether one of them has been saved, made or removed since.
    pub fn are_stale(&self) -> bool {
        self.0.iter().any(|(path, then)| stamp(path) != *then)
    }

    /// Whether the file with this identity is among them.
    pub fn include(&self, file: &Path) -> bool {
        self.0.iter().any(|(path, _)| identity(path) == file)
    }
}

/// A loader that prefers an overlay to the disk, and remembers what it is asked for.
pub(crate) struct Tracker<'a> {
    overlay: &'a Overlay,
    inputs: Mutex<Inputs>,
}

impl<'a> Tracker<'a> {
    pub fn new(overlay: &'a Overlay) -> Self {
        Tracker { overlay, inputs: Mutex::default() }
    }

    /// Runs the front end on a file.
    pub fn load(self, path: &Path) -> (Program, Inputs) {
        let name = Input::File(path).name();
        self.note(path);
        let text = self.overlay.get(&identity(path));
        let input = text.map_or(Input::File(path), |text| Input::Bytes(&name, text.as_bytes()));
        let program = Program::guarded(&name, || Loaded::through(input, &self));
        (program, self.inputs.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// The stamp is taken before the file is read, so that no save goes unnoticed.
    fn note(&self, path: &Path) {
        let mut inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner);
        inputs.0.push((path.to_owned(), stamp(path)));
    }
}

impl Loader for Tracker<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.note(path);
        match self.overlay.get(&identity(path)) {
            Some(text) => Ok(text.as_bytes().to_vec()),
            None => DISK.read(path),
        }
    }

    fn standard(&self, path: &str) -> Option<&str> {
        DISK.standard(path)
    }

    fn identify(&self, path: &Path) -> PathBuf {
        identity(path)
    }
}
