//! Prophesee's GenX320 behind a Raspberry Pi 5's camera receiver, read through V4L2.
//!
//! The kernel's driver presents the stream of events as grey frames of 4096x391 bytes, and powers the sensor only while
//! it streams. The caller chooses the controls; this opens the receiver, and starts and stops the reading thread.
//!
//! A timer in the sensor ends each frame. The driver sets it to 250, in an undocumented unit that seems, from another
//! Prophesee sensor's recording, to be 16 us. The overlay declares the sensor as turned by 180 degrees; that is
//! ignored.

mod frames;
mod stream;

use std::path::Path;
use std::sync::Arc;

pub use stream::Delivery;
use stream::Stream;

pub use super::v4l2::Error;
use super::v4l2::{Capture, MEDIA_BUS_FMT_Y8_1X8, Media, Subdevice, V4L2_PIX_FMT_GREY};
use crate::pipeline::{EyeChannel, PacketSource};

/// The entities of the media graph.
const SENSOR: &str = "genx320";
const RECEIVER: &str = "csi2";
const OUTPUT: &str = "rp1-cfe-csi2_ch0";
/// 26 MB, which bridges 60 ms without the processor if a frame lasts 4 ms.
const BUFFERS: u32 = 16;
const EVT21: i32 = 1;

/// The receiver's bus address, if the media controller at `path` has a GenX320.
pub fn probe(path: &Path) -> Result<Option<String>, Error> {
    let media = Media::open(path)?;
    media.has_entity(SENSOR).then(|| media.bus()).transpose()
}

pub struct Genx320 {
    sensor: Subdevice,
    channel: Arc<EyeChannel>,
    /// The stream has it while it runs.
    capture: Option<Capture>,
    stream: Option<Stream>,
}

impl Genx320 {
    pub fn open(path: &Path, channel: Arc<EyeChannel>) -> Result<Self, Error> {
        let media = Media::open(path)?;
        let sensor = Subdevice(media.open_entity(SENSOR)?);
        let format = sensor.format()?;
        if format.code != MEDIA_BUS_FMT_Y8_1X8 {
            return Err(Error::unsupported(format!("the bus format {:#x}", format.code)));
        }
        // The buffers come first: if another program has the camera, nothing is changed under it.
        let capture =
            Capture::new(media.open_entity(OUTPUT)?, V4L2_PIX_FMT_GREY, (format.width, format.height), BUFFERS)?;
        media.link_only(OUTPUT)?;
        Subdevice(media.open_entity(RECEIVER)?).set_format(format)?;
        if !sensor.set_control("evt_format", Some(EVT21))? {
            return Err(Error::unsupported("the control evt_format"));
        }
        Ok(Self { sensor, channel, capture: Some(capture), stream: None })
    }

    /// To its default if there is no value. The kernel applies it at each start. False if there is no such control.
    pub fn set_control(&self, name: &str, value: Option<i32>) -> Result<bool, Error> {
        self.sensor.set_control(name, value)
    }

    /// Takes about a second, as the sensor is powered up. `region` is left, top, width and height.
    /// After an error the camera has to be opened again.
    pub fn start(&mut self, region: Option<[u32; 4]>) -> Result<Arc<dyn PacketSource>, Error> {
        let mut capture = self.capture.take().ok_or_else(|| Error::unsupported("a second start"))?;
        capture.start()?;
        // The crop needs a sensor with power. The control `roi_set` does not, but refuses the last row and column.
        region.map(|region| self.sensor.set_crop(region)).transpose()?;
        let stream = Stream::start(capture, self.channel.clone()).map_err(|cause| Error::new("a new thread", cause))?;
        Ok(self.stream.insert(stream).source())
    }

    pub fn stop(&mut self) -> Result<(), Error> {
        if let Some(mut stream) = self.stream.take() {
            self.capture.insert(stream.finish()?).stop()?;
        }
        Ok(())
    }

    /// An error if the stream has failed. While it is stopped, the device is only asked whether it is still there.
    pub fn check(&mut self) -> Result<Option<Delivery>, Error> {
        if self.stream.as_ref().is_some_and(Stream::has_failed) {
            self.stop()?;
        }
        match &self.stream {
            Some(stream) => Ok(Some(stream.delivery())),
            None => self.sensor.format().map(|_| None),
        }
    }
}
