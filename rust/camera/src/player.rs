//! Plays a recording in real time: cuts it into packets as a camera would, and gives each when it is due.
//!
//! The caller adds the recording a little ahead. A wild time neither pauses it nor hurries it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use pyeye_core::input::packets::{Event, Packet, Packets, write_events};

use crate::stillness::Gate;
use crate::timeline::JUMP_US;
use crate::{Lane, Next, Reader, Urgency, host_us, lock};

/// A frame may follow events that are this much newer.
const DISORDER_US: i64 = 100_000;
/// A longer step counts only if the next batch bears it out.
const TRUSTED_STEP_US: i64 = 2_000;

struct Batch {
    /// The sensor's time; once queued, that carried on over restarts.
    t: i64,
    is_frame: bool,
    added: i64,
    urgency: Urgency,
    packets: Vec<u8>,
}

#[derive(Default)]
struct Cutter {
    /// The last batch, which waits for the next to bear out its time.
    pending: Option<Batch>,
    /// The last sound time, by the sensor and carried on.
    position: Option<(i64, i64)>,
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
    gate: Gate,
}

pub struct Player {
    lane: Arc<Lane>,
    cutter: Mutex<Cutter>,
    schedule: Mutex<Schedule>,
}

impl Cutter {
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
        let t = batch.t;
        let Some((sensor, carried)) = &mut self.position else {
            // A first time that the second does not bear out cannot start the clock.
            let start = next.filter(|next| (next - t).abs() > JUMP_US).unwrap_or(t);
            (self.position, batch.t) = (Some((start, start)), start);
            return Some(batch);
        };
        let step = t - *sensor;
        if step > 0 && (step <= TRUSTED_STEP_US || next.map_or(step < JUMP_US, |next| next > t - DISORDER_US)) {
            (*carried, *sensor) = (*carried + step, t);
        } else if t < *sensor - DISORDER_US && !batch.is_frame && next.is_some_and(|next| next < *sensor - DISORDER_US)
        {
            *sensor = t;
        }
        batch.t = *carried;
        Some(batch)
    }
}

impl Player {
    pub fn new(lane: Arc<Lane>) -> Self {
        Self { lane, cutter: Mutex::default(), schedule: Mutex::default() }
    }

    /// The recording's next whole packets.
    pub fn add(&self, packets: &[u8]) {
        let (mut cutter, interval) = (lock(&self.cutter), self.lane.pace().packet_interval_us);
        let (mut events, mut piece, mut ready) = (std::mem::take(&mut cutter.events), Vec::new(), Vec::new());
        for (packet, bytes) in Packets::new(packets).with_bytes().flatten() {
            match packet {
                Packet::Polarity(slots) => {
                    events.clear();
                    events.extend(slots.events());
                    for run in events.chunk_by(|a, b| a.t / interval == b.t / interval) {
                        piece.clear();
                        write_events(&mut piece, 1, run);
                        cutter.add(run.last().map(|event| event.t), false, &piece, interval, &mut ready);
                    }
                }
                Packet::Frames(slots) => {
                    cutter.add(slots.frames().last().map(|frame| frame.t), true, bytes, interval, &mut ready);
                }
                Packet::Special(_) | Packet::Other => cutter.add(None, false, bytes, interval, &mut ready),
            }
        }
        cutter.events = events;
        self.enqueue(ready, false);
    }

    pub fn finish(&self) {
        self.enqueue(lock(&self.cutter).release(None), true);
    }

    fn enqueue(&self, batches: impl IntoIterator<Item = Batch>, finished: bool) {
        let (mut schedule, added) = (lock(&self.schedule), host_us());
        for batch in batches {
            schedule.queued_until = batch.t;
            let urgency = schedule.gate.judge(&batch.packets);
            schedule.batches.push_back(Batch { added, urgency, ..batch });
        }
        schedule.finished = finished;
        if std::mem::take(&mut schedule.starved) {
            self.lane.wake();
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

impl Reader for Player {
    fn read(&self, out: &mut Vec<u8>) -> Next {
        let mut schedule = lock(&self.schedule);
        while let Some(due) = schedule.batches.front().map(|batch| batch.t + schedule.shift) {
            let Some(batch) = (due <= host_us()).then(|| schedule.batches.pop_front()).flatten() else {
                let pressing = schedule.batches.iter().find(|batch| !self.lane.can_wait(batch.urgency));
                let until = pressing.map_or(schedule.queued_until, |batch| batch.t) + schedule.shift;
                return Next::Silence { until: Some(until) };
            };
            if batch.is_frame {
                // Frames are thinned to the wanted rate on average, though they do not come on the dot.
                let Some(interval) = self.lane.pace().frame_interval_us else { continue };
                if batch.t < schedule.next_frame - interval / 2 {
                    continue;
                }
                schedule.next_frame = schedule.next_frame.max(batch.t - interval / 2) + interval;
            }
            *out = batch.packets;
            return Next::Packets { arrival: due.max(batch.added), urgency: batch.urgency };
        }
        schedule.starved = true;
        if schedule.finished { Next::Silence { until: None } } else { Next::Behind }
    }

    /// A player that is late says so, but the timeline can be a little ahead of it.
    fn longest_delay_us(&self) -> Option<i64> {
        Some(TRUSTED_STEP_US)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn carried(times: &[i64]) -> Vec<i64> {
        let (mut cutter, mut ready) = (Cutter::default(), Vec::new());
        times.iter().for_each(|&t| cutter.add(Some(t * 1000), false, &[], 1000, &mut ready));
        ready.into_iter().chain(cutter.release(None)).map(|batch| batch.t / 1000).collect()
    }

    #[test]
    fn keeps_silences_and_passes_over_wild_times_and_restarts() {
        assert_eq!(carried(&[5, 6, 9000, 9001]), [5, 6, 9000, 9001]);
        assert_eq!(carried(&[5000, 5001, 1 << 40, 5002, 0, 5003]), [5000, 5001, 5001, 5002, 5002, 5003]);
        assert_eq!(carried(&[5000, 5001, 0, 1, 2]), [5000, 5001, 5001, 5002, 5003]);
        assert_eq!(carried(&[1 << 40, 7, 8, 1 << 40]), [7, 7, 8, 8]);
    }
}
