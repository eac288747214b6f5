//! Ctrl-C, `SIGTERM` and aborts.

use crate::Cancel;

/// A handle that is cancelled when we are asked to stop. If the command has not wound up two
/// seconds later, say because nobody reads its output, the process exits as inconclusive.
#[cfg(unix)]
pub(super) fn cancel_on_signal() -> Cancel {
    use signal_hook::consts::{SIGINT, SIGTERM};

    let cancel = Cancel::new();
    let theirs = cancel.clone();
    // Without a handler the signal kills us, which is no false success either.
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
        let _ = std::thread::Builder::new().name("signals".into()).spawn(move || {
            signals.forever().next();
            theirs.cancel();
            std::thread::sleep(std::time::Duration::from_secs(2));
            signal_hook::low_level::exit(crate::Verdict::Inconclusive.exit_code().into());
        });
    }
    cancel
}

/// Here an interrupt ends the process in the system's own way.
#[cfg(not(unix))]
pub(super) fn cancel_on_signal() -> Cancel {
    Cancel::new()
}

/// Rust aborts when memory or the stack runs out, after saying so. This makes that inconclusive.
pub(super) fn exit_on_abort() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register_conditional_shutdown(
        signal_hook::consts::SIGABRT,
        crate::Verdict::Inconclusive.exit_code().into(),
        std::sync::Arc::new(true.into()),
    );
}
