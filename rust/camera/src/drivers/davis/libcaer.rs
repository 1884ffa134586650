//! Bindings to libcaer 3.3, loaded at run time. Its helpers for containers are inline, so their layout is read here.

use std::ffi::{c_char, c_int, c_void};
use std::path::Path;

pub(super) type Handle = *mut c_void;
type Callback = Option<extern "C" fn(*mut c_void)>;

/// Below this libcaer prints nothing. It would call every failed attempt to open a camera critical.
const LOG_ALERT: c_int = 1;

/// `struct caer_davis_info`, as far as it is used.
#[repr(C)]
pub(super) struct Info {
    id: i16,
    pub serial: [u8; 9],
    bus_and_address: [u8; 2],
    name: *const c_char,
    versions: [i16; 2],
    pub chip: i16,
    pub is_master: u8,
    has_statistics: u8,
    pub size: [i16; 2],
    /// The struct is returned through a pointer, so room to spare does no harm, and a later version may need it.
    rest: [std::mem::MaybeUninit<u8>; 92],
}

/// The functions in use. The library stays loaded for good, since its threads may outlive any one camera.
#[derive(Clone, Copy)]
pub struct Libcaer {
    pub(super) open: unsafe extern "C" fn(u16, u16, u8, u8, *const c_char) -> Handle,
    pub(super) close: unsafe extern "C" fn(*mut Handle) -> bool,
    pub(super) info: unsafe extern "C" fn(Handle) -> Info,
    pub(super) send_defaults: unsafe extern "C" fn(Handle) -> bool,
    pub(super) set: unsafe extern "C" fn(Handle, i8, u8, u32) -> bool,
    pub(super) get: unsafe extern "C" fn(Handle, i8, u8, *mut u32) -> bool,
    pub(super) get_wide: unsafe extern "C" fn(Handle, i8, u8, *mut u64) -> bool,
    pub(super) set_frame_region: unsafe extern "C" fn(Handle, u16, u16, u16, u16) -> bool,
    pub(super) start: unsafe extern "C" fn(Handle, Callback, Callback, *mut c_void, Callback, *mut c_void) -> bool,
    pub(super) stop: unsafe extern "C" fn(Handle) -> bool,
    pub(super) next_container: unsafe extern "C" fn(Handle) -> *mut u8,
}

impl Libcaer {
    /// `path` must name libcaer, or a library that holds it: loading runs its code.
    pub fn load(path: &Path) -> Result<Self, libloading::Error> {
        // SAFETY: the owner of the headset names the library, and each type is that of libcaer's headers.
        unsafe {
            let library = libloading::Library::new(path)?;
            let functions = Self {
                open: *library.get(c"caerDeviceOpen")?,
                close: *library.get(c"caerDeviceClose")?,
                info: *library.get(c"caerDavisInfoGet")?,
                send_defaults: *library.get(c"caerDeviceSendDefaultConfig")?,
                set: *library.get(c"caerDeviceConfigSet")?,
                get: *library.get(c"caerDeviceConfigGet")?,
                get_wide: *library.get(c"caerDeviceConfigGet64")?,
                set_frame_region: *library.get(c"caerDavisROIConfigure")?,
                start: *library.get(c"caerDeviceDataStart")?,
                stop: *library.get(c"caerDeviceDataStop")?,
                next_container: *library.get(c"caerDeviceDataGet")?,
            };
            library.get::<unsafe extern "C" fn(c_int)>(c"caerLogLevelSet")?(LOG_ALERT);
            std::mem::forget(library);
            Ok(functions)
        }
    }
}

/// Appends the used slots of a container's packets to `out`, and frees it all.
///
/// # Safety
/// `container` must have come from `caerDeviceDataGet`, and is not to be used again.
pub(super) unsafe fn consume(container: *mut u8, out: &mut Vec<u8>) {
    use pyeye_core::input::packets::HEADER_BYTES;
    const COUNT_AT: usize = 24;
    const POINTERS_AT: usize = 28;
    // SAFETY: a container is packed, and has as many pointers as it says; each is null or a packet from `malloc`
    // with at least `number` slots of `size` bytes.
    unsafe {
        let word = |base: *mut u8, at: usize| base.add(at).cast::<i32>().read_unaligned().max(0) as usize;
        for index in 0..word(container, COUNT_AT) {
            let packet = container.add(POINTERS_AT).cast::<*mut u8>().add(index).read_unaligned();
            if !packet.is_null() {
                let (size, number, start) = (word(packet, 4), word(packet, 20), out.len());
                out.extend_from_slice(std::slice::from_raw_parts(packet, HEADER_BYTES + size * number));
                out.copy_within(start + 20..start + 24, start + 16);
                libc::free(packet.cast());
            }
        }
        libc::free(container.cast());
    }
}
