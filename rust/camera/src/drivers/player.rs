//! Plays a recording in real time: it splits the packets at the packet interval, as a camera would, and gives each
//! batch when it is due. The caller adds the recording a little ahead.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use pyeye_core::input::packets::{Event, Packet, Packets, write_events};

use crate::lock::lock;
use crate::pipeline::{EyeChannel, PacketSource, ReadResult, SurgeDetector, Urgency};
use crate::time::{ReplayClock, host_us};

/// A player that is late says so, but the timeline can be this far ahead of it.
const LONGEST_DELAY_US: i64 = 2_000;

struct Batch {
    /// The sensor's time; once queued, the time on the schedule.
    t: i64,
    is_frame: bool,
    added: i64,
    urgency: Urgency,
    packets: Vec<u8>,
}

#[derive(Default)]
struct Packetiser {
    /// The last batch, which waits for the next to confirm its time.
    pending: Option<Batch>,
    clock: ReplayClock,
    events: Vec<Event>,
}

#[derive(Default)]
struct Schedule {
    batches: VecDeque<Batch>,
    /// The host's time less the batches'.
    shift: i64,
    queued_until: i64,
    next_frame: i64,
    finished: bool,
    starved: bool,
    surges: SurgeDetector,
}

pub struct Player {
    channel: Arc<EyeChannel>,
    packetiser: Mutex<Packetiser>,
    schedule: Mutex<Schedule>,
}

impl Packetiser {
    fn add(&mut self, t: Option<i64>, is_frame: bool, packets: &[u8], interval: i64, ready: &mut Vec<Batch>) {
        match (&mut self.pending, t) {
            (Some(last), None) if !last.is_frame => last.packets.extend_from_slice(packets),
            (Some(last), Some(t)) if !last.is_frame && !is_frame && last.t / interval == t / interval => {
                last.t = t;
                last.packets.extend_from_slice(packets);
            }
            (last, t) => {
                let Some(t) = t.or(last.as_ref().map(|last| last.t)) else { return };
                ready.extend(self.release(Some(t)));
                self.pending =
                    Some(Batch { t, is_frame, added: 0, urgency: Urgency::Noise, packets: packets.to_vec() });
            }
        }
    }

    fn release(&mut self, next: Option<i64>) -> Option<Batch> {
        let mut batch = self.pending.take()?;
        batch.t = self.clock.schedule(batch.t, batch.is_frame, next);
        Some(batch)
    }
}

impl Player {
    pub fn new(channel: Arc<EyeChannel>) -> Self {
        Self { channel, packetiser: Mutex::default(), schedule: Mutex::default() }
    }

    /// The recording's next whole packets.
    pub fn add(&self, packets: &[u8]) {
        let (mut packetiser, interval) = (lock(&self.packetiser), self.channel.intervals().packet_interval_us);
        let (mut events, mut piece, mut ready) = (std::mem::take(&mut packetiser.events), Vec::new(), Vec::new());
        for (packet, bytes) in Packets::new(packets).with_bytes().flatten() {
            match packet {
                Packet::Polarity(slots) => {
                    events.clear();
                    events.extend(slots.events());
                    for run in events.chunk_by(|a, b| a.t / interval == b.t / interval) {
                        piece.clear();
                        write_events(&mut piece, 1, run);
                        packetiser.add(run.last().map(|event| event.t), false, &piece, interval, &mut ready);
                    }
                }
                Packet::Frames(slots) => {
                    packetiser.add(slots.frames().last().map(|frame| frame.t), true, bytes, interval, &mut ready);
                }
                Packet::Special(_) | Packet::Other => packetiser.add(None, false, bytes, interval, &mut ready),
            }
        }
        packetiser.events = events;
        self.enqueue(ready, false);
    }

    pub fn finish(&self) {
        self.enqueue(lock(&self.packetiser).release(None), true);
    }

    fn enqueue(&self, batches: impl IntoIterator<Item = Batch>, finished: bool) {
        let (mut schedule, added) = (lock(&self.schedule), host_us());
        for batch in batches {
            schedule.queued_until = batch.t;
            let urgency = schedule.surges.classify(&batch.packets);
            schedule.batches.push_back(Batch { added, urgency, ..batch });
        }
        schedule.finished = finished;
        if std::mem::take(&mut schedule.starved) {
            self.channel.wake();
        }
    }

    /// The time of the next batch that is to be played, if one is queued.
    pub fn next_time(&self) -> Option<i64> {
        lock(&self.schedule).batches.front().map(|batch| batch.t)
    }

    /// Makes the time `t` fall due at the host's time `host`.
    pub fn play_from(&self, t: i64, host: i64) {
        lock(&self.schedule).shift = host - t;
    }

    /// How long the queued batches will last.
    pub fn lead_us(&self) -> i64 {
        let schedule = lock(&self.schedule);
        schedule.queued_until + schedule.shift - host_us()
    }
}

impl PacketSource for Player {
    fn read(&self, out: &mut Vec<u8>) -> ReadResult {
        let mut schedule = lock(&self.schedule);
        while let Some(due) = schedule.batches.front().map(|batch| batch.t + schedule.shift) {
            let Some(batch) = (due <= host_us()).then(|| schedule.batches.pop_front()).flatten() else {
                let urgent = schedule.batches.iter().find(|batch| !self.channel.can_wait(batch.urgency));
                let until = urgent.map_or(schedule.queued_until, |batch| batch.t) + schedule.shift;
                return ReadResult::Silence { until: Some(until) };
            };
            if batch.is_frame {
                // Frames are thinned to the requested rate on average, though their times vary.
                let Some(interval) = self.channel.intervals().frame_interval_us else { continue };
                if batch.t < schedule.next_frame - interval / 2 {
                    continue;
                }
                schedule.next_frame = schedule.next_frame.max(batch.t - interval / 2) + interval;
            }
            *out = batch.packets;
            return ReadResult::Packets { arrival: due.max(batch.added), urgency: batch.urgency };
        }
        schedule.starved = true;
        if schedule.finished { ReadResult::Silence { until: None } } else { ReadResult::Starved }
    }

    fn longest_delay_us(&self) -> Option<i64> {
        Some(LONGEST_DELAY_US)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scheduled(times: &[i64]) -> Vec<i64> {
        let (mut packetiser, mut ready) = (Packetiser::default(), Vec::new());
        times.iter().for_each(|&t| packetiser.add(Some(t * 1000), false, &[], 1000, &mut ready));
        ready.into_iter().chain(packetiser.release(None)).map(|batch| batch.t / 1000).collect()
    }

    #[test]
    fn keeps_silences_and_passes_over_wild_times_and_restarts() {
        assert_eq!(scheduled(&[5, 6, 9000, 9001]), [5, 6, 9000, 9001]);
        assert_eq!(scheduled(&[5000, 5001, 1 << 40, 5002, 0, 5003]), [5000, 5001, 5001, 5002, 5002, 5003]);
        assert_eq!(scheduled(&[5000, 5001, 0, 1, 2]), [5000, 5001, 5001, 5002, 5003]);
        assert_eq!(scheduled(&[1 << 40, 7, 8, 1 << 40]), [7, 7, 8, 8]);
    }
}
