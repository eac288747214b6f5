//! Verdicts that outlive a run.
//!
//! An entry's key digests all that the verdict depends on: the `outline` of the member and of what
//! it uses, the options, the solver and Keelback itself. So an entry never goes stale, and the
//! `store` needs no locks. Its places count tokens, and so follow the member when that moves.

mod outline;
mod store;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::SystemTime;

use outline::{Anchor, Outline};
use serde::{Deserialize, Serialize};
use silver::ir::{Checked, Member};
use silver::source::Sources;
pub(crate) use store::Store;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::engine::Done;
use crate::program::Finding;
use crate::verifier::Settings;

/// The cache, opened for one program.
pub(crate) struct Cache {
    store: Store,
    outline: Outline,
    /// The digest of the options, the solver and Keelback.
    tools: u128,
    explains: bool,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    errors: Vec<Finding<Anchor>>,
    warnings: Vec<Finding<Anchor>>,
}

impl Cache {
    /// The error says why the folder cannot serve as a cache.
    pub fn open(
        store: &Store,
        checked: &Checked,
        sources: &Sources,
        settings: &Settings,
    ) -> Result<Cache, String> {
        let options = symbex::Options { profile: false, ..settings.executor.clone() };
        let mut tools = format!("{options:?}");
        if let Store::Folder(folder) = store {
            static KEELBACK: OnceLock<Result<u128, String>> = OnceLock::new();
            let keelback = KEELBACK.get_or_init(|| {
                digest_file(&std::env::current_exe().map_err(|error| error.to_string())?)
            });
            let solver = digest_file(&settings.solver.obtain(settings.offline)?)?;
            let (version, dialect) = (env!("CARGO_PKG_VERSION"), settings.solver.dialect);
            tools += &format!(" {version} {} {dialect:?} {solver}", keelback.clone()?);
            std::fs::create_dir_all(folder)
                .map_err(|error| format!("{}: {error}", folder.display()))?;
        }
        Ok(Cache {
            store: store.clone(),
            outline: Outline::new(checked, sources),
            tools: xxh3_128(tools.as_bytes()),
            explains: settings.explain,
        })
    }

    /// Errors with explanations are kept apart from those without.
    fn key(&self, member: Member, is_explained: bool) -> u128 {
        let parts = [self.tools, self.outline.digest(member), is_explained.into()];
        xxh3_128(parts.map(u128::to_le_bytes).as_flattened())
    }

    /// The member's result, at today's places.
    pub fn get(&self, member: Member) -> Option<Done> {
        let read = |is_explained| -> Option<Entry> {
            serde_json::from_slice(&self.store.read(self.key(member, is_explained))?).ok()
        };
        let plain = read(false).filter(|entry| entry.errors.is_empty() || !self.explains);
        let entry = plain.or_else(|| self.explains.then(|| read(true))?)?;
        let place = |findings: &[Finding<Anchor>]| -> Option<Vec<Finding>> {
            findings
                .iter()
                .map(|finding| finding.moved(|anchor| self.outline.span(anchor)))
                .collect()
        };
        let (errors, warnings) = (place(&entry.errors)?, place(&entry.warnings)?);
        Some(Done { errors, warnings, cached: true, ..Done::default() })
    }

    /// Keeps a member's result, unless one of its places could not be found again.
    pub fn put(&self, member: Member, done: &Done) -> std::io::Result<()> {
        let anchor = |findings: &[Finding]| -> Option<Vec<Finding<Anchor>>> {
            findings
                .iter()
                .map(|finding| finding.moved(|&span| self.outline.anchor(span)))
                .collect()
        };
        let Some((errors, warnings)) = anchor(&done.errors).zip(anchor(&done.warnings)) else {
            return Ok(());
        };
        let key = self.key(member, self.explains && !errors.is_empty());
        self.store.write(key, &serde_json::to_vec(&Entry { errors, warnings })?)
    }
}

/// Executables are known by their contents, so that machines can share a cache. Each is read once
/// for all the files of a run.
fn digest_file(path: &Path) -> Result<u128, String> {
    static KNOWN: Mutex<BTreeMap<(PathBuf, SystemTime), u128>> = Mutex::new(BTreeMap::new());
    let read = || -> std::io::Result<u128> {
        let file = std::fs::File::open(path)?;
        let version = (path.to_owned(), file.metadata()?.modified()?);
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&digest) = known.get(&version) {
            return Ok(digest);
        }
        let mut digest = Xxh3::new();
        std::io::copy(&mut std::io::BufReader::with_capacity(1 << 17, file), &mut digest)?;
        Ok(*known.entry(version).or_insert(digest.digest128()))
    };
    read().map_err(|error| format!("{}: {error}", path.display()))
}
