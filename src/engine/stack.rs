//! Threads with stacks that are large enough for the recursion of the front end and the executor.
//! A panic on one of them comes back as an error.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{Builder, JoinHandle};

/// This reserves only address space. Memory is used as far as the recursion goes.
const STACK: usize = 512 << 20;

/// The limit on our address space, as `ulimit -v` sets it.
fn address_space() -> Option<usize> {
    #[cfg(target_os = "linux")]
    return rustix::process::getrlimit(rustix::process::Resource::As).current?.try_into().ok();
    #[cfg(not(target_os = "linux"))]
    None
}

/// How many workers to set on `tasks`, if `jobs` are wanted; 0 is one for each core. Their stacks
/// leave most of a limited address space to the heap.
pub(crate) fn workers(jobs: usize, tasks: usize) -> usize {
    let wanted = match jobs {
        _ if tasks <= 1 => return 1,
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        jobs => jobs,
    };
    wanted.min(tasks).min(address_space().map_or(usize::MAX, |limit| (limit / STACK / 2).max(1)))
}

fn builder(name: &str) -> Builder {
    let size = address_space().map_or(STACK, |limit| STACK.min(limit / 8));
    Builder::new().name(name.to_owned()).stack_size(size)
}

fn refused(error: std::io::Error) -> String {
    format!("cannot start a thread, for lack of memory or of threads: {error}")
}

/// Starts `work` on a large stack.
pub(crate) fn spawn(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>, String> {
    builder(name).spawn(work).map_err(refused)
}

/// Runs `work` on a large stack and waits for it. The error says why it did not finish.
pub(crate) fn run<T: Send>(name: &str, work: impl FnOnce() -> T + Send) -> Result<T, String> {
    std::thread::scope(|scope| {
        let thread = builder(name).spawn_scoped(scope, || guard(work)).map_err(refused)?;
        thread.join().unwrap_or_else(|_| Err("a thread was lost".into()))
    })
}

/// Turns a panic in `work` into a message that asks for a bug report.
pub(crate) fn guard<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause");
        format!(
            "internal error: {cause}. This is a bug in Keelback {}: please report it, with the input",
            env!("CARGO_PKG_VERSION")
        )
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_becomes_a_request_for_a_report() {
        let message = super::run("test", || panic!("broken {}", 1)).unwrap_err();
        assert!(message.contains("broken 1") && message.contains("please report it"), "{message}");
    }
}
