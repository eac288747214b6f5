//! Stopping solvers from another thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// Something that a [`Cancel`] stops.
pub(super) trait Stop: Send + Sync {
    fn stop(&self);
}

/// Stops every solver that was configured with it or with a clone of it, and any that is started later.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    dependents: Mutex<Vec<Weak<dyn Stop>>>,
}

impl<F: Fn() + Send + Sync> Stop for F {
    fn stop(&self) {
        self();
    }
}

impl Cancel {
    /// Kills the processes and wakes whoever waits for them.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        let dependents = std::mem::take(&mut *lock(&self.0.dependents));
        dependents.iter().filter_map(Weak::upgrade).for_each(|dependent| dependent.stop());
    }

    /// Whether it was cancelled: one atomic load.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Relaxed)
    }

    /// Calls `wake` when this is cancelled, or now if it was, as long as the result is kept.
    pub fn watch(&self, wake: impl Fn() + Send + Sync + 'static) -> impl Sized + Send {
        let wake = Arc::new(wake);
        self.register(wake.clone());
        wake
    }

    pub(super) fn register(&self, dependent: Arc<dyn Stop>) {
        let mut dependents = lock(&self.0.dependents);
        dependents.retain(|dependent| dependent.strong_count() > 0);
        dependents.push(Arc::downgrade(&dependent));
        drop(dependents);
        if self.0.cancelled.load(Ordering::SeqCst) {
            dependent.stop();
        }
    }
}

/// Locks a mutex whose data no panic can leave half-changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
