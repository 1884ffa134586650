//! The threads and queues between a camera's packets and the service's samples.
//!
//! ```text
//!     PacketSource -> tracking thread -> ring buffer -> Acquisition::take
//!                       |  ^
//!                   frame worker
//! ```
//!
//! Other threads reach a tracking thread through its [`EyeChannel`]. Every queue is bounded, and counts what it drops.

mod acquisition;
mod activity;
mod channel;
mod frame_worker;
mod orientation_check;
mod output;
mod preview;
mod queue;
mod source;
mod status;
mod tap;
mod tracking_thread;
mod wakeup;

pub use acquisition::Acquisition;
pub(crate) use activity::SurgeDetector;
pub use activity::Urgency;
pub use channel::{EyeChannel, Intervals};
pub use preview::Preview;
pub use queue::Queue;
pub use source::{PacketSource, ReadResult};
pub use status::ChannelStatus;
pub use tap::Tap;
