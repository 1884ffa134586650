//! The interface between a driver and a tracking thread: every driver yields libcaer packets through it.

use super::activity::Urgency;

/// A source wakes its channel when it has more packets, unless they can wait.
pub trait PacketSource: Send + Sync {
    /// Never blocks. `out` is empty, and gets whole packets.
    fn read(&self, out: &mut Vec<u8>) -> ReadResult;

    /// How long a silence must last, beyond the packet interval, to mean a still eye. None if it never does.
    fn longest_delay_us(&self) -> Option<i64>;
}

/// Times are the host's.
pub enum ReadResult {
    Packets {
        arrival: i64,
        urgency: Urgency,
    },
    /// There are no packets, until this time if that is known.
    Silence {
        until: Option<i64>,
    },
    /// A recording or the simulator has fallen behind, so the eye is not known to be still.
    Starved,
    Disconnected,
}
