//! The DAVIS, through libcaer: its callback copies each container of packets into a queue.
//!
//! The caller sets the camera's registers.
#![allow(unsafe_code)]

mod libcaer;

use std::ffi::{CStr, c_void};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

pub use libcaer::Libcaer;
use libcaer::{Handle, consume};

use crate::lock::lock;
use crate::pipeline::{EyeChannel, PacketSource, Queue};
use crate::time::WrapCount;

const ANY_DAVIS: u16 = 4;
const EXCHANGE: i8 = -2;
const RING_SIZE: u8 = 0;
const BLOCKING: u8 = 1;
/// libcaer silently drops what does not fit. The callback empties the ring, except while the camera starts.
const RING_CONTAINERS: u32 = 2048;

/// By the `errno` that libcaer leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OpenError {
    #[error("cannot be opened; plug it in, close other programs that use it, and check the udev rules")]
    Access,
    #[error("does not answer; plug it in again, or try another cable")]
    Communication,
    #[error("has firmware or logic that this libcaer does not support; update it with iniVation's Flashy")]
    Version,
    #[error("cannot be opened, as libcaer got no memory or no access to USB; check the service's limits")]
    Resources,
}

struct Device(Handle);

// SAFETY: a handle is tied to no thread. libcaer lets one thread take containers while another sets the device up.
unsafe impl Send for Device {}

/// What libcaer's callbacks share with the owner.
struct Stream {
    library: Libcaer,
    channel: Arc<EyeChannel>,
    /// There only between starting and stopping, which frees libcaer's ring.
    device: Mutex<Option<Device>>,
    /// None until `source` is called.
    queue: Mutex<Option<Arc<Queue>>>,
    disconnected: AtomicBool,
    wraps: Mutex<WrapCount>,
}

pub struct Davis {
    pub serial: String,
    pub chip: i16,
    pub size: (usize, usize),
    device: Device,
    stream: Arc<Stream>,
}

/// The callbacks run on libcaer's USB thread.
fn with_stream(pointer: *mut c_void, action: impl FnOnce(&Stream)) {
    // SAFETY: this is the pointer given at the start, and `Davis` keeps the stream until the device is closed.
    action(unsafe { &*pointer.cast::<Stream>() });
}

extern "C" fn on_container(pointer: *mut c_void) {
    with_stream(pointer, Stream::take_containers);
}

extern "C" fn on_shutdown(pointer: *mut c_void) {
    with_stream(pointer, |stream| {
        stream.disconnected.store(true, SeqCst);
        stream.end_queue();
    });
}

impl Stream {
    fn take_containers(&self) {
        let device = lock(&self.device);
        let Some(Device(handle)) = *device else { return };
        loop {
            // SAFETY: the lock keeps the stream from being stopped, and other threads from taking.
            let container = unsafe { (self.library.next_container)(handle) };
            if container.is_null() {
                return;
            }
            let mut packets = Vec::new();
            // SAFETY: it has just come from libcaer.
            unsafe { consume(container, &mut packets) };
            // Held until the packets are queued, so that a source made after a reset was seen cannot get that reset.
            let mut wraps = lock(&self.wraps);
            wraps.correct(&mut packets);
            if let Some(queue) = &*lock(&self.queue) {
                queue.push(packets);
            }
        }
    }

    fn end_queue(&self) {
        if let Some(queue) = lock(&self.queue).take() {
            queue.end();
        }
    }
}

impl Davis {
    /// Without a serial number, the first camera that is free. It has libcaer's default settings, and is not started.
    pub fn open(library: Libcaer, serial: Option<&CStr>, channel: Arc<EyeChannel>) -> Result<Self, OpenError> {
        let (id, serial) = (channel.eye as u16 + 1, serial.map_or(std::ptr::null(), CStr::as_ptr));
        // SAFETY: the serial number is null or a C string.
        let handle = unsafe { (library.open)(id, ANY_DAVIS, 0, 0, serial) };
        if handle.is_null() {
            return Err(match std::io::Error::last_os_error().raw_os_error() {
                Some(-2 | -1) => OpenError::Resources,
                Some(-4) => OpenError::Communication,
                Some(-6 | -5) => OpenError::Version,
                _ => OpenError::Access,
            });
        }
        // SAFETY: the handle is open.
        let (info, answers) = unsafe { ((library.info)(handle), (library.send_defaults)(handle)) };
        let serial = CStr::from_bytes_until_nul(&info.serial).unwrap_or_default().to_string_lossy().into_owned();
        let [width, height] = info.size.map(|side| side.max(0) as usize);
        let stream = Arc::new(Stream {
            library,
            channel,
            device: Mutex::new(None),
            queue: Mutex::new(None),
            disconnected: false.into(),
            wraps: Mutex::default(),
        });
        let davis = Self { serial, chip: info.chip, size: (width, height), device: Device(handle), stream };
        let ready = answers && davis.set(EXCHANGE, RING_SIZE, RING_CONTAINERS) && davis.set(EXCHANGE, BLOCKING, 0);
        if ready { Ok(davis) } else { Err(OpenError::Communication) }
    }

    pub fn set(&self, module: i8, parameter: u8, value: u32) -> bool {
        // SAFETY: the handle is open, and libcaer refuses an address that it does not know.
        unsafe { (self.stream.library.set)(self.device.0, module, parameter, value) }
    }

    pub fn get(&self, module: i8, parameter: u8) -> Option<u32> {
        let mut value = 0;
        // SAFETY: as for `set`.
        unsafe { (self.stream.library.get)(self.device.0, module, parameter, &raw mut value) }.then_some(value)
    }

    /// Whether it runs on its own clock. libcaer asks the camera when it is opened, and after each reset of that clock.
    pub fn is_master(&self) -> bool {
        // SAFETY: the handle is open.
        unsafe { (self.stream.library.info)(self.device.0) }.is_master != 0
    }

    /// How many resets of its clock the camera has reported.
    pub fn clock_resets(&self) -> u64 {
        lock(&self.stream.wraps).resets
    }

    /// One of the camera's 64-bit statistics.
    pub fn count(&self, module: i8, parameter: u8) -> Option<u64> {
        let mut value = 0;
        // SAFETY: as for `set`.
        unsafe { (self.stream.library.get_wide)(self.device.0, module, parameter, &raw mut value) }.then_some(value)
    }

    /// The first column and row, then the last.
    pub fn set_frame_region(&self, [left, top, right, bottom]: [u16; 4]) -> bool {
        // SAFETY: the handle is open.
        unsafe { (self.stream.library.set_frame_region)(self.device.0, left, top, right, bottom) }
    }

    /// Takes a quarter of a second, and switches on every kind of data.
    pub fn start(&self) -> bool {
        self.stop();
        let (start, pointer) = (self.stream.library.start, Arc::as_ptr(&self.stream).cast_mut().cast());
        // SAFETY: the handle is open and stopped, and the stream outlives it.
        let started = unsafe { start(self.device.0, Some(on_container), None, pointer, Some(on_shutdown), pointer) };
        *lock(&self.stream.device) = started.then_some(Device(self.device.0));
        self.stream.take_containers();
        started
    }

    /// It gives only what comes from now on: containers that had waited would be taken for new.
    pub fn source(&self) -> Arc<dyn PacketSource> {
        let queue = Arc::new(Queue::never_silent(self.stream.channel.clone()));
        *lock(&self.stream.queue) = Some(queue.clone());
        if self.is_disconnected() {
            self.stream.end_queue();
        }
        queue
    }

    pub fn stop(&self) {
        let running = lock(&self.stream.device).take();
        self.stream.end_queue();
        if let Some(Device(handle)) = running {
            // SAFETY: the handle is open and started, and no source has it any more.
            unsafe { (self.stream.library.stop)(handle) };
        }
    }

    /// Whether the camera was disconnected while it was started.
    pub fn is_disconnected(&self) -> bool {
        self.stream.disconnected.load(SeqCst)
    }
}

impl Drop for Davis {
    fn drop(&mut self) {
        self.stop();
        // SAFETY: the handle is open, and is not used again. Closing ends the thread that makes the callbacks.
        unsafe { (self.stream.library.close)(&raw mut self.device.0) };
    }
}
