//! Working on several files at once, with the results in the order of the files.

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{channel, sync_channel};
use std::sync::{Mutex, PoisonError};

use super::Error;

/// How many results of each worker may wait in memory for that of an earlier file.
const MOST_WAITING: usize = 16;

/// Makes a worker on each of `count` threads, or on this one if one is enough. Each worker is asked
/// for the results of some of the files and then dropped; `deliver` gets them all, on this thread.
pub(super) fn run<T: Send, Worker: FnMut(PathBuf) -> T>(
    files: Vec<PathBuf>,
    count: usize,
    new_worker: impl Fn() -> Worker + Sync,
    mut deliver: impl FnMut(T) -> io::Result<()>,
) -> Result<(), Error> {
    if count <= 1 {
        return Ok(files.into_iter().map(new_worker()).try_for_each(deliver)?);
    }
    let mut remaining = files.len();
    // Whoever takes a file also queues up the channel on which its result will come.
    let (receivers, results) = sync_channel(count * MOST_WAITING);
    let source = Mutex::new((files.into_iter(), receivers));
    let next = || {
        let (files, receivers) = &mut *source.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, (sender, result)) = (files.next()?, channel());
        receivers.send(result).ok().map(|()| (file, sender))
    };
    let work = || {
        let mut worker = new_worker();
        while let Some((file, sender)) = next() {
            let _ = sender.send(worker(file));
        }
    };
    std::thread::scope(|scope| {
        // Moved here, so that an early return drops it and the workers stop taking files.
        let results = results;
        for _ in 0..count {
            let started = std::thread::Builder::new().spawn_scoped(scope, work);
            started.map_err(|error| {
                Error::Fault(format!(
                    "cannot start a thread, for lack of memory or of threads: {error}"
                ))
            })?;
        }
        while remaining > 0 {
            let result = results.recv().ok().and_then(|result| result.recv().ok());
            deliver(result.ok_or_else(|| Error::Fault("a file got no result".into()))?)?;
            remaining -= 1;
        }
        Ok(())
    })
}
