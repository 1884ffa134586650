//! The eDVS and mini-eDVS: a DVS128 behind a serial port, which the caller opens and sets up. Bytes in, packets out.

mod backlog;
mod decoder;
#[cfg(unix)]
mod port;

pub use backlog::Backlog;
pub use decoder::{Decoder, Format};
#[cfg(unix)]
pub use port::Port;
