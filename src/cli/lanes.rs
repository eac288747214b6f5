//! Working on several files at once, with the results in the order of the files.

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{channel, sync_channel};
use std::sync::{Mutex, PoisonError};

use super::Error;

/// How many results of each lane may wait in memory for that of an earlier file.
const LEAD: usize = 16;

/// Runs a `lane` on each of `count` threads, or on this one if one is enough. Each lane is asked
/// for the results of some of the files and then dropped; `deliver` gets them all, on this thread.
pub(super) fn run<T: Send, Lane: FnMut(PathBuf) -> T>(
    files: Vec<PathBuf>,
    count: usize,
    lane: impl Fn() -> Lane + Sync,
    mut deliver: impl FnMut(T) -> io::Result<()>,
) -> Result<(), Error> {
    if count <= 1 {
        return Ok(files.into_iter().map(lane()).try_for_each(deliver)?);
    }
    let mut owed = files.len();
    // Whoever takes a file also queues up the channel on which its result will come.
    let (promises, results) = sync_channel(count * LEAD);
    let source = Mutex::new((files.into_iter(), promises));
    let next = || {
        let (files, promises) = &mut *source.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, (promise, result)) = (files.next()?, channel());
        promises.send(result).ok().map(|()| (file, promise))
    };
    let work = || {
        let mut lane = lane();
        while let Some((file, promise)) = next() {
            let _ = promise.send(lane(file));
        }
    };
    std::thread::scope(|scope| {
        // Moved here, so that an early return drops it and the lanes stop taking files.
        let results = results;
        for _ in 0..count {
            let started = std::thread::Builder::new().spawn_scoped(scope, work);
            started.map_err(|error| {
                Error::Fault(format!(
                    "cannot start a thread, for lack of memory or of threads: {error}"
                ))
            })?;
        }
        while owed > 0 {
            let result = results.recv().ok().and_then(|result| result.recv().ok());
            deliver(result.ok_or_else(|| Error::Fault("a file got no result".into()))?)?;
            owed -= 1;
        }
        Ok(())
    })
}
