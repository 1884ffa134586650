//! Wakes an event loop through a descriptor, which is readable from `notify` until `clear` (the self-pipe method).
//!
//! Many notifications in between cost one system call.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

#[cfg(unix)]
type Socket = std::os::unix::net::UnixDatagram;
/// Windows can wait only on network sockets.
#[cfg(windows)]
type Socket = std::net::UdpSocket;

pub(crate) struct Wakeup {
    receiver: Socket,
    sender: Socket,
    notified: AtomicBool,
}

impl Wakeup {
    pub fn new() -> io::Result<Self> {
        #[cfg(unix)]
        let (receiver, sender) = Socket::pair()?;
        #[cfg(windows)]
        let (receiver, sender) = {
            let socket = Socket::bind("127.0.0.1:0")?;
            socket.connect(socket.local_addr()?)?;
            (socket.try_clone()?, socket)
        };
        receiver.set_nonblocking(true)?;
        sender.set_nonblocking(true)?;
        Ok(Self { receiver, sender, notified: AtomicBool::new(false) })
    }

    pub fn descriptor(&self) -> i64 {
        #[cfg(unix)]
        return std::os::fd::AsRawFd::as_raw_fd(&self.receiver).into();
        #[cfg(windows)]
        return std::os::windows::io::AsRawSocket::as_raw_socket(&self.receiver) as i64;
    }

    pub fn notify(&self) {
        if !self.notified.swap(true, SeqCst) && self.sender.send(&[0]).is_err() {
            self.notified.store(false, SeqCst);
        }
    }

    /// Call this before taking what was announced, so that nothing can arrive unannounced in between.
    pub fn clear(&self) {
        if self.receiver.recv(&mut [0]).is_ok() {
            self.notified.swap(false, SeqCst);
        }
    }
}
