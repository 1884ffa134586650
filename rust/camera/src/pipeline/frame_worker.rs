//! Finds the pupil in frames on a thread of its own, so that they never delay the events: jobs in, results out.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{Builder, JoinHandle};

use pyeye_core::detect::frames::FrameFinder;
use pyeye_core::input::packets::{Packet, Packets};
use pyeye_core::track::default::FrameJob;
use pyeye_core::types::SensorProfile;

use super::channel::{EyeChannel, Message};

/// More would only make every correction later.
const MAX_QUEUED_JOBS: usize = 2;

pub(crate) struct Job {
    /// Which of the channel's trackers asked.
    pub tracker: u64,
    pub profile: SensorProfile,
    pub frame_job: FrameJob,
    pub packet: Arc<[u8]>,
    pub index: usize,
}

/// The thread ends when the sender is dropped.
pub(crate) fn spawn(channel: Arc<EyeChannel>) -> io::Result<(SyncSender<Job>, JoinHandle<()>)> {
    let (sender, jobs) = sync_channel::<Job>(MAX_QUEUED_JOBS);
    let thread = Builder::new().name("pyeye-frames".into()).spawn(move || {
        let mut kept = None;
        for job in jobs {
            kept.take_if(|(tracker, _)| *tracker != job.tracker);
            let (_, finder) = kept.get_or_insert_with(|| (job.tracker, FrameFinder::new(job.profile)));
            if let Some((Packet::Frames(slots), _)) = Packets::new(&job.packet).with_bytes().flatten().next()
                && let Some(frame) = slots.frames().nth(job.index)
            {
                channel.send(Message::FrameDone(job.tracker, job.frame_job.run(finder, &frame)));
            }
        }
    })?;
    Ok((sender, thread))
}
