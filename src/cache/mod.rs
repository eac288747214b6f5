//! Verdicts that outlive a run.
//!
//! An entry's key digests all that the verdict depends on: the member's `dependencies` in the
//! checked program, the options, the solver and Keelback itself. So an entry never goes stale, and
//! the `store` needs no locks. `declaration` digests one dependency, `layout` names its places so
//! that they survive a move, and `entry` is what is stored.
//!
//! The advice on a failure quotes the source text, so it is a second entry, whose key also digests
//! that text. A new comment can cost a second look at a failure, but never a proof.

mod declaration;
mod dependencies;
mod entry;
mod layout;
mod store;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::SystemTime;

use dependencies::{Dependencies, Graph};
use entry::{StoredAdvice, StoredOutcome};
use serde::Serialize;
use serde::de::DeserializeOwned;
use silver::ir::{Checked, Member};
use silver::source::Sources;
pub(crate) use store::Store;
use symbex::Outcome;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::engine::Advice;
use crate::verifier::Settings;

/// The cache, opened for some members of one program.
pub(crate) struct Cache {
    store: Store,
    graph: Graph,
    /// The digest of the options, the solver and Keelback.
    tools: u128,
    /// Whether the advice of this run includes explanations.
    explains: bool,
}

impl Cache {
    /// The error says why the folder cannot serve as a cache.
    pub fn open(
        store: &Store,
        (checked, sources): (&Checked, &Sources),
        members: &[Member],
        settings: &Settings,
    ) -> Result<Cache, String> {
        // `Debug` is derived, so it covers every option.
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
            graph: Graph::new(checked, sources, members),
            tools: xxh3_128(tools.as_bytes()),
            explains: settings.explain,
        })
    }

    /// The member's outcome at today's places, without its costs.
    pub fn outcome(&self, member: Member) -> Option<Outcome> {
        let dependencies = self.graph.dependencies(member);
        self.read::<StoredOutcome>(self.outcome_key(&dependencies))?.restore(&dependencies)
    }

    /// Keeps a member's outcome, unless one of its places could not be found again.
    pub fn keep_outcome(&self, member: Member, outcome: &Outcome) -> io::Result<()> {
        let dependencies = self.graph.dependencies(member);
        let Some(entry) = StoredOutcome::new(outcome, &dependencies) else { return Ok(()) };
        self.write(self.outcome_key(&dependencies), &entry)
    }

    /// The advice on each failure of an outcome, at today's places.
    pub fn advice(&self, member: Member, outcome: &Outcome) -> Option<Vec<Advice>> {
        let dependencies = self.graph.dependencies(member);
        self.read::<StoredAdvice>(self.advice_key(&dependencies, outcome)?)?.restore(&dependencies)
    }

    /// Keeps the advice on an outcome, unless one of its places could not be found again.
    pub fn keep_advice(
        &self,
        member: Member,
        outcome: &Outcome,
        advice: &[Advice],
    ) -> io::Result<()> {
        let dependencies = self.graph.dependencies(member);
        let key = self.advice_key(&dependencies, outcome);
        let entry = StoredAdvice::new(advice, &dependencies);
        key.zip(entry).map_or(Ok(()), |(key, entry)| self.write(key, &entry))
    }

    fn outcome_key(&self, dependencies: &Dependencies) -> u128 {
        combine(&[self.tools, dependencies.digest])
    }

    /// The failures are in the key, since two runs that share a folder can find different ones
    /// when the solver is at its limit.
    fn advice_key(&self, dependencies: &Dependencies, outcome: &Outcome) -> Option<u128> {
        let outcome = serde_json::to_vec(&StoredOutcome::new(outcome, dependencies)?).ok()?;
        let (verdict, text) = (self.outcome_key(dependencies), dependencies.text_digest());
        Some(combine(&[verdict, text, xxh3_128(&outcome), self.explains.into()]))
    }

    fn read<Entry: DeserializeOwned>(&self, key: u128) -> Option<Entry> {
        serde_json::from_slice(&self.store.read(key)?).ok()
    }

    fn write(&self, key: u128, entry: &impl Serialize) -> io::Result<()> {
        self.store.write(key, &serde_json::to_vec(entry)?)
    }
}

fn combine(digests: &[u128]) -> u128 {
    let mut combined = Xxh3::new();
    digests.iter().for_each(|digest| combined.update(&digest.to_le_bytes()));
    combined.digest128()
}

/// Executables are known by their contents, so that machines can share a cache. Each is read once
/// for all the files of a run.
fn digest_file(path: &Path) -> Result<u128, String> {
    static KNOWN: Mutex<BTreeMap<(PathBuf, SystemTime), u128>> = Mutex::new(BTreeMap::new());
    let read = || -> io::Result<u128> {
        let file = std::fs::File::open(path)?;
        let version = (path.to_owned(), file.metadata()?.modified()?);
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&digest) = known.get(&version) {
            return Ok(digest);
        }
        let mut digest = Xxh3::new();
        io::copy(&mut io::BufReader::with_capacity(1 << 17, file), &mut digest)?;
        Ok(*known.entry(version).or_insert(digest.digest128()))
    };
    read().map_err(|error| format!("{}: {error}", path.display()))
}
