//! Labels gaze as fixation, saccade or pursuit, and predicts where a saccade will land. See `docs/how-it-works.md`.
//!
//! The constants were chosen on simulated subjects 0 to 9, on a real recording of the paper's data set, and on 13
//! traces of the Lund 2013 set (Andersson et al., labelled by their coder RA).

mod detector;
mod gaze_history;
mod labeller;
mod landing;
mod microsaccade;
mod sampling;
mod threshold;

pub use detector::Movements;
pub(crate) use labeller::Labeller;
