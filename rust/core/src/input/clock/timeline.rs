//! Turns the sensor's times into a timeline that never goes back and that no single wild time can move.
//!
//! An event that leaps ahead waits until the next one agrees with it. That state is kept between packets, so the
//! outcome does not depend on how they are cut.

use crate::input::packets::Event;

/// A longer step waits for a second event. A wild time under this costs at most this much of the stream.
pub(crate) const TRUSTED_STEP_US: u64 = 2_000;
/// An event is alone if none came this long before it, and none comes this soon after.
const COMPANY_US: i64 = 1_000_000;
const NEXT_EVENT_US: i64 = 100_000;
/// This many events in a row, in order, over this long, all far behind: the sensor restarted and did not say so.
const RESTART_EVENTS: u32 = 64;
const RESTART_SPAN_US: i64 = 100_000;
/// Above libcaer's longest frame interval, 8.4 s.
const FRAME_COMPANY_US: i64 = 10_000_000;
/// Before every time, and far enough from the limit to subtract from.
const NEVER: i64 = i64::MIN / 4;

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// Added to the sensor's times, to carry on across resets.
    offset: i64,
    last_event: i64,
    last_frame: i64,
    doubted_frame: i64,
    waiting: Option<Event>,
    behind: Run,
    pub backward: u64,
    pub future: u64,
    pub resets: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Run {
    first: i64,
    last: i64,
    count: u32,
}

impl Clock {
    pub fn new() -> Self {
        let (last_event, last_frame, doubted_frame, behind) = (NEVER, NEVER, NEVER, Run::default());
        Self {
            offset: 0,
            last_event,
            last_frame,
            doubted_frame,
            waiting: None,
            behind,
            backward: 0,
            future: 0,
            resets: 0,
        }
    }

    /// The newest time seen.
    #[inline]
    pub fn now(&self) -> i64 {
        self.last_event.max(self.last_frame)
    }

    /// The offset and the last event's time, unless an event is waiting. Events that follow in small steps can then be
    /// taken without asking; tell [`Self::followed`] of the last, and pass any other to [`Self::judge`].
    pub fn steady(&self) -> Option<(i64, i64)> {
        (self.waiting.is_none() && self.last_event != NEVER).then_some((self.offset, self.last_event))
    }

    pub fn last_event(&self) -> i64 {
        self.last_event
    }

    pub fn followed(&mut self, t: i64) {
        (self.last_event, self.behind.count) = (t, 0);
    }

    /// The events to take now: the one that waited, this one, both or neither.
    pub fn judge(&mut self, raw: Event) -> [Option<Event>; 2] {
        let event = Event { t: raw.t.saturating_add(self.offset).min(i64::MAX / 2), ..raw };
        // Frames can run a little ahead of events; far ahead, it was they that had a wild time.
        if event.t < self.last_event || event.t < self.last_frame - FRAME_COMPANY_US {
            self.fall_behind(raw.t, event.t);
            return [None, None];
        }
        self.behind.count = 0;
        let confirmed = self.waiting.take().filter(|waited| {
            let sound = waited.t <= event.t
                && (event.t - waited.t <= NEXT_EVENT_US || waited.t - self.last_event <= COMPANY_US);
            match sound {
                true => self.last_event = waited.t,
                false if waited.t < self.now() => self.backward += 1,
                false => self.future += 1,
            }
            sound
        });
        if event.t.abs_diff(self.last_event).min(event.t.abs_diff(self.last_frame)) > TRUSTED_STEP_US {
            self.waiting = Some(event);
            return [confirmed, None];
        }
        self.last_event = event.t;
        [confirmed, Some(event)]
    }

    fn fall_behind(&mut self, raw_t: i64, t: i64) {
        self.backward += 1;
        let run = &mut self.behind;
        if run.count == 0 || !(0..=COMPANY_US).contains(&(t - run.last)) {
            *run = Run { first: t, last: t, count: 0 };
        }
        (run.last, run.count) = (t, run.count.saturating_add(1));
        if run.count >= RESTART_EVENTS && t - run.first >= RESTART_SPAN_US && self.now() - t > COMPANY_US {
            self.restart_at(raw_t);
        }
    }

    /// The sensor's clock now reads `raw_t`.
    pub fn restart_at(&mut self, raw_t: i64) {
        self.resets += 1;
        self.future += u64::from(self.waiting.take().is_some());
        self.behind.count = 0;
        if self.now() != NEVER {
            self.last_event = self.now();
            self.offset = self.last_event + 1 - raw_t;
        }
    }

    /// A frame's time on the timeline, unless it is older than the last frame, long past, or alone in the future.
    pub fn frame(&mut self, raw_t: i64) -> Option<i64> {
        let t = raw_t.saturating_add(self.offset).min(i64::MAX / 2);
        let events_flow = self.last_event > self.last_frame.max(NEVER);
        let near =
            self.now() == NEVER || (t - self.now()).abs() <= if events_flow { COMPANY_US } else { FRAME_COMPANY_US };
        let confirmed = (1..=FRAME_COMPANY_US).contains(&(t - self.doubted_frame));
        self.doubted_frame = NEVER;
        if near && t >= self.last_frame || confirmed && t > self.now() {
            self.last_frame = t;
            return Some(t);
        }
        if confirmed && !near && !events_flow {
            self.restart_at(raw_t);
            self.last_frame = self.now() + 1;
            return Some(self.last_frame);
        }
        self.doubted_frame = t;
        None
    }
}
