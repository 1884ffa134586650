//! Labels gaze as fixation, saccade or pursuit, and predicts where a saccade will land. See `docs/movements.md`.

mod detector;
mod gaze_history;
mod labeller;
mod landing;
mod microsaccade;
mod sampling;
mod threshold;

pub use detector::Movements;
pub(crate) use labeller::Labeller;
