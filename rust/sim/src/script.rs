//! What is to be simulated. Times are microseconds from 0; angles are degrees of yaw (right) and pitch (up).

/// The wearer's eye.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Eye {
    #[default]
    Left,
    Right,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sensor {
    /// 346x260, with frames.
    #[default]
    Davis346,
    /// 128x128, with none.
    Dvs128,
    /// 320x320, with none.
    Genx320,
    /// 640x480, with none.
    Dvxplorer,
    /// 1280x720, with none.
    Imx636,
}

impl Sensor {
    /// Width and height in pixels.
    pub fn size(self) -> (usize, usize) {
        match self {
            Self::Davis346 => (346, 260),
            Self::Dvs128 => (128, 128),
            Self::Genx320 => (320, 320),
            Self::Dvxplorer => (640, 480),
            Self::Imx636 => (1280, 720),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stimulus {
    /// A still target.
    Point([f32; 2]),
    /// A target that leaves `from` at `velocity` degrees a second.
    Moving { from: [f32; 2], velocity: [f32; 2] },
    /// No target: the wearer looks around.
    Free,
}

/// A stimulus that lasts until the next one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cue {
    pub start_us: i64,
    pub stimulus: Stimulus,
}

/// Something that happens to the wearer. Values past the limits below are clamped, and ones not finite are ignored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Shows a still target, up to 60 degrees of yaw and 45 of pitch, which the wearer follows after their latency.
    LookAt { yaw: f32, pitch: f32 },
    /// Takes the target away: the wearer looks around.
    LookAround,
    /// Moves camera and LEDs against the head in 150 ms; 0 degrees is to the wearer's right and 90 up. Slips add up, to
    /// at most 8 mm.
    Slip { mm: f32, direction: f32 },
    /// A full blink.
    Blink,
    /// Sets the light over the whole image to `gain` (0.1 to 10) times the first, flickering by the share `flicker`
    /// (up to 0.9) at `hertz` (up to 250).
    Light { gain: f32, flicker: f32, hertz: f32 },
}

/// What makes tracking harder. The default is none of it. The caller keeps the values within their ranges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// Shot noise beside the leak noise, in events a second a pixel: 0 to 10.
    pub noise_hz: f32,
    /// The time constant of a pixel's low-pass filter at grey level 30: up to 20,000, or 0 for no filter.
    pub time_constant_us: f32,
    /// Multiplies the log contrast between pupil and iris: 0.1 to 1.
    pub contrast: f32,
    /// Degrees by which the image is turned clockwise, beside the mount's own roll.
    pub roll: f32,
    /// Adds reflections from a spectacle lens.
    pub spectacles: bool,
    /// Darkens the iris and brightens the sclera, as a brown eye looks without infrared light.
    pub visible_light: bool,
    /// Multiplies the grey levels of frames, so that the skin saturates: 1 to 6.
    pub exposure: f32,
    /// Lowers the LEDs, so that their glints leave the cornea when the eye looks up: 0 to 60.
    pub led_drop_mm: f32,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            noise_hz: 0.0,
            time_constant_us: 0.0,
            contrast: 1.0,
            roll: 0.0,
            spectacles: false,
            visible_light: false,
            exposure: 1.0,
            led_drop_mm: 0.0,
        }
    }
}

/// One eye's session. Two scripts that differ only in `eye` or `sensor` share the wearer and all that they do.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub seed: u64,
    pub sensor: Sensor,
    pub eye: Eye,
    pub conditions: Conditions,
    /// In order of time. Before the first, the wearer looks straight ahead.
    pub cues: Vec<Cue>,
    /// Each with its time.
    pub commands: Vec<(i64, Command)>,
}
