//! A folder of entries, one file each, that any number of runs can share.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128;

/// Changes whenever the meaning of an entry does.
const FORMAT: u32 = 1;

pub(super) struct Store {
    folder: PathBuf,
}

impl Store {
    pub fn open(folder: &Path) -> io::Result<Store> {
        fs::create_dir_all(folder)?;
        Ok(Store { folder: folder.to_owned() })
    }

    fn path(&self, key: u128) -> PathBuf {
        self.folder.join(format!("{key:032x}.verdict"))
    }

    /// The entry's contents. One that is damaged, of another format or under a wrong name is absent.
    pub fn read(&self, key: u128) -> Option<Vec<u8>> {
        let path = Some(self.path(key)).filter(|path| path.is_file())?;
        let mut header = silver::syntax::read_limited(fs::File::open(path).ok()?).ok()?;
        let contents = header.split_off(header.iter().position(|&byte| byte == b'\n')? + 1);
        (header == first_line(key, &contents).as_bytes()).then_some(contents)
    }

    /// Readers see all of the entry or none of it.
    pub fn write(&self, key: u128, contents: &[u8]) -> io::Result<()> {
        let unique = RandomState::new().hash_one(key);
        let draft = self.folder.join(format!("{unique:016x}.draft"));
        let written = fs::write(&draft, [first_line(key, contents).as_bytes(), contents].concat())
            .and_then(|()| fs::rename(&draft, self.path(key)));
        written.inspect_err(|_| drop(fs::remove_file(draft)))
    }
}

fn first_line(key: u128, contents: &[u8]) -> String {
    format!("keelback-cache {FORMAT} {key:032x} {:032x}\n", xxh3_128(contents))
}
