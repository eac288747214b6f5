//! Makes sure that no solver outlives us on Unix, even if we are killed with `kill -9`.
//!
//! A busy solver does not read its input, so it would not notice that we are gone. What happens
//! however we end is that our pipes are closed. So the solver's process group is tied to a pipe.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// Has a process group killed when this is dropped, or when our process ends.
pub(super) enum Lifeline {
    /// Linux sends the signal itself, when either end of this pipe is closed.
    #[cfg(target_os = "linux")]
    Pipe { _ends: (io::PipeReader, io::PipeWriter) },
    /// Elsewhere a member of the group waits for the end of its input, and then sends it.
    Watchdog(Child),
}

impl Lifeline {
    /// A lifeline to the process group that `leader` leads.
    pub fn to_group_of(leader: &Child) -> io::Result<Lifeline> {
        let group = rustix::process::Pid::from_child(leader).as_raw_nonzero().get();
        #[cfg(target_os = "linux")]
        if let Ok(ends) = io::pipe()
            && kill_on_hangup(&ends.0, group)
            && kill_on_hangup(&ends.1, group)
        {
            return Ok(Lifeline::Pipe { _ends: ends });
        }
        Lifeline::watchdog(group)
    }

    /// `xargs` runs its command once its input ends, and to `kill`, 0 is its own process group.
    /// macOS and the BSDs always have both programs, while a small Linux image may lack `kill`.
    fn watchdog(group: i32) -> io::Result<Lifeline> {
        let (reader, mut writer) = io::pipe()?;
        writer.write_all(b"0\n")?;
        let mut command = Command::new("/usr/bin/xargs");
        command.args(["/bin/kill", "-KILL"]).process_group(group);
        command.stdin(reader).stdout(Stdio::null()).stderr(Stdio::null());
        let mut watchdog = command.spawn()?;
        watchdog.stdin = Some(std::os::fd::OwnedFd::from(writer).into());
        Ok(Lifeline::Watchdog(watchdog))
    }
}

impl Drop for Lifeline {
    fn drop(&mut self) {
        match self {
            #[cfg(target_os = "linux")]
            Lifeline::Pipe { .. } => {}
            // `wait` closes its input first.
            Lifeline::Watchdog(watchdog) => drop(watchdog.wait()),
        }
    }
}

/// Asks for SIGKILL to go to `group` on any event at this end of a pipe, and says whether it will.
/// Nothing is ever written to the pipe, so the only event is that the other end is closed. The
/// kernel holds on to the group itself and not to its number, so no later group can be hit.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "neither std nor rustix wraps these requests of `fcntl`")]
fn kill_on_hangup(end: &impl std::os::fd::AsRawFd, group: i32) -> bool {
    /// From Linux's `fcntl.h`; the `libc` crate lacks it.
    const F_SETSIG: libc::c_int = 10;
    let requests =
        [(libc::F_SETOWN, -group), (F_SETSIG, libc::SIGKILL), (libc::F_SETFL, libc::O_ASYNC)];
    // SAFETY: the descriptor is open, and each request takes an integer and touches no memory.
    requests
        .iter()
        .all(|&(request, value)| unsafe { libc::fcntl(end.as_raw_fd(), request, value) } != -1)
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn assert_kills(tie: fn(&Child) -> io::Result<Lifeline>) {
        let mut sleeper = Command::new("sleep").arg("60").process_group(0).spawn().unwrap();
        let lifeline = tie(&sleeper).unwrap();
        assert_eq!(sleeper.try_wait().unwrap(), None);
        drop(lifeline);
        assert_eq!(sleeper.wait().unwrap().signal(), Some(9));
    }

    #[test]
    fn a_dropped_lifeline_kills() {
        assert_kills(Lifeline::to_group_of);
        if std::path::Path::new("/bin/kill").exists() {
            assert_kills(|leader| Lifeline::watchdog(leader.id().cast_signed()));
        }
    }
}
