//! A folder of entries, one file each, that any number of runs can share; or the same in memory.

use std::collections::HashMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use xxhash_rust::xxh3::xxh3_128;

/// Changes whenever the meaning of an entry or of a key does. Entries of other formats are ignored.
const FORMAT: u32 = 2;

/// A store in memory starts afresh when it has this many entries.
const MOST_IN_MEMORY: usize = 200_000;

/// Where entries are kept. Clones share them.
#[derive(Clone, Debug)]
pub(crate) enum Store {
    Folder(PathBuf),
    /// For a process that verifies again and again.
    Memory(Arc<Mutex<HashMap<u128, Vec<u8>>>>),
}

impl Store {
    /// The entry's contents. One that is damaged, of another format or under a wrong name is absent.
    pub(super) fn read(&self, key: u128) -> Option<Vec<u8>> {
        let folder = match self {
            Store::Folder(folder) => folder,
            Store::Memory(entries) => return entries.lock().ok()?.get(&key).cloned(),
        };
        let path = Some(path(folder, key)).filter(|path| path.is_file())?;
        let mut header = silver::syntax::read_limited(fs::File::open(path).ok()?).ok()?;
        let contents = header.split_off(header.iter().position(|&byte| byte == b'\n')? + 1);
        (header == first_line(key, &contents).as_bytes()).then_some(contents)
    }

    /// Readers see all of the entry or none of it.
    pub(super) fn write(&self, key: u128, contents: &[u8]) -> io::Result<()> {
        let folder = match self {
            Store::Folder(folder) => folder,
            Store::Memory(entries) => {
                let mut entries = entries.lock().unwrap_or_else(PoisonError::into_inner);
                if entries.len() >= MOST_IN_MEMORY {
                    entries.clear();
                }
                entries.insert(key, contents.to_vec());
                return Ok(());
            }
        };
        // The draft is made like any other file. A private one would shut out other users' runs.
        let create = |path: &Path| fs::File::create_new(path);
        let mut draft = tempfile::Builder::new().suffix(".draft").make_in(folder, create)?;
        draft.write_all(&[first_line(key, contents).as_bytes(), contents].concat())?;
        draft.persist(path(folder, key))?;
        Ok(())
    }
}

fn path(folder: &Path, key: u128) -> PathBuf {
    folder.join(format!("{key:032x}.verdict"))
}

fn first_line(key: u128, contents: &[u8]) -> String {
    format!("keelback-cache {FORMAT} {key:032x} {:032x}\n", xxh3_128(contents))
}
