//! A descriptor that is readable from a ring until it is cleared. Many rings in between cost one system call.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

#[cfg(unix)]
type Socket = std::os::unix::net::UnixDatagram;
/// Windows can wait only on network sockets.
#[cfg(windows)]
type Socket = std::net::UdpSocket;

pub(crate) struct Bell {
    heard: Socket,
    struck: Socket,
    rung: AtomicBool,
}

impl Bell {
    pub fn new() -> io::Result<Self> {
        #[cfg(unix)]
        let (heard, struck) = Socket::pair()?;
        #[cfg(windows)]
        let (heard, struck) = {
            let socket = Socket::bind("127.0.0.1:0")?;
            socket.connect(socket.local_addr()?)?;
            (socket.try_clone()?, socket)
        };
        heard.set_nonblocking(true)?;
        struck.set_nonblocking(true)?;
        Ok(Self { heard, struck, rung: AtomicBool::new(false) })
    }

    pub fn descriptor(&self) -> i64 {
        #[cfg(unix)]
        return std::os::fd::AsRawFd::as_raw_fd(&self.heard).into();
        #[cfg(windows)]
        return std::os::windows::io::AsRawSocket::as_raw_socket(&self.heard) as i64;
    }

    pub fn ring(&self) {
        if !self.rung.swap(true, SeqCst) && self.struck.send(&[0]).is_err() {
            self.rung.store(false, SeqCst);
        }
    }

    /// Call this before taking what was rung for, so that nothing can arrive unannounced in between.
    pub fn clear(&self) {
        if self.heard.recv(&mut [0]).is_ok() {
            self.rung.swap(false, SeqCst);
        }
    }
}
