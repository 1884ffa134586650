//! The data types and numeric helpers that every stage shares.

mod bounds;
mod counters;
mod ellipse;
mod eye_model;
mod memory;
mod picture;
mod real;
mod region;
mod sample;
mod sensor_profile;
mod settings;

pub use bounds::OutOfRange;
pub(crate) use bounds::within;
pub use counters::Counters;
pub(crate) use ellipse::MIN_AXIS_RATIO;
pub use ellipse::{Conic, Ellipse};
pub(crate) use eye_model::{Estimate, LONGEST_BLINK_US, USUAL_BLINK_US};
pub use eye_model::{EyeModel, Glint, Glints, Lid, MAX_GLINTS};
pub(crate) use memory::{resident, resident_array};
pub use picture::Picture;
pub use real::Real;
pub(crate) use real::dot;
pub use region::Region;
pub use sample::{Eye, Label, Movement, Sample, Source, State};
pub use sensor_profile::{Measurements, SENSOR_SIDE_PX, SensorProfile};
pub(crate) use settings::MAX_BLINK_HISTORY;
pub use settings::Settings;
