//! Cameras, and a thread for each eye that reads, tracks and fills a ring of samples. It knows nothing of Python.
//!
//! Opening a device, and deciding when to try again, are the caller's: it hands a [`Reader`] to a [`Lane`].
#![deny(unsafe_code, clippy::undocumented_unsafe_blocks)]

mod acquisition;
mod bell;
mod blinks;
#[cfg(unix)]
pub mod caer;
pub mod edvs;
mod frame_worker;
mod lane;
mod output;
mod player;
mod preview;
mod queue;
mod report;
mod retime;
mod stillness;
mod tap;
mod timeline;
mod tracking;

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub use acquisition::Acquisition;
pub use lane::{Lane, Next, Pace, Reader};
pub use player::Player;
pub use preview::Preview;
pub use queue::Queue;
pub use report::Report;
pub use retime::retime;
pub use stillness::Urgency;
pub use tap::Tap;

/// Microseconds on this computer's monotonic clock; always above zero.
pub fn host_us() -> i64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    1 + START.elapsed().as_micros() as i64
}

/// A panic ends its own thread, which the watchdog sees. It need not spread to the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
