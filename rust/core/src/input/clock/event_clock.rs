//! Maps the sensor's times of events and frames onto one timeline, and drops those that are outliers.
//!
//! An event that jumps ahead is held until the next one confirms it. That state is kept between packets.

use crate::input::packets::Event;

/// A longer step needs a second event to confirm it. A wild time under this costs at most this much of the stream.
pub(crate) const MAX_UNCONFIRMED_STEP_US: u64 = 2_000;
/// An event is isolated, and dropped, if none came this long before it and none comes this soon after.
const MAX_GAP_US: i64 = 1_000_000;
const CONFIRM_WITHIN_US: i64 = 100_000;
/// This many events in a row, in order, over this long and all far in the past, mean a restart with no reset packet.
const RESTART_EVENTS: u32 = 64;
const RESTART_SPAN_US: i64 = 100_000;
/// Above libcaer's longest frame interval, 8.4 s.
const MAX_FRAME_GAP_US: i64 = 10_000_000;
/// Before every time, and far enough from the limit to subtract from.
const NEVER: i64 = i64::MIN / 4;

#[derive(Clone, Debug)]
pub(crate) struct EventClock {
    /// Added to the sensor's times, to carry on across resets.
    offset: i64,
    last_event: i64,
    last_frame: i64,
    unconfirmed_frame: i64,
    pending: Option<Event>,
    backward_run: BackwardRun,
    pub backward: u64,
    pub future: u64,
    pub resets: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct BackwardRun {
    first: i64,
    last: i64,
    count: u32,
}

impl EventClock {
    pub fn new() -> Self {
        let (last_event, last_frame, unconfirmed_frame, backward_run) = (NEVER, NEVER, NEVER, BackwardRun::default());
        Self {
            offset: 0,
            last_event,
            last_frame,
            unconfirmed_frame,
            pending: None,
            backward_run,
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

    /// The offset and the last event's time, unless an event is pending. The caller may then map events that follow in
    /// small steps itself, and must give the last one's time to [`Self::advance_to`] and any other event to
    /// [`Self::map_event`].
    pub fn fast_path_state(&self) -> Option<(i64, i64)> {
        (self.pending.is_none() && self.last_event != NEVER).then_some((self.offset, self.last_event))
    }

    pub fn last_event(&self) -> i64 {
        self.last_event
    }

    pub fn advance_to(&mut self, t: i64) {
        (self.last_event, self.backward_run.count) = (t, 0);
    }

    /// The events to process now: the pending one, this one, both or neither.
    pub fn map_event(&mut self, raw: Event) -> [Option<Event>; 2] {
        let event = Event { t: raw.t.saturating_add(self.offset).min(i64::MAX / 2), ..raw };
        // Frames can be a little ahead of events. If they are far ahead, it was the frames that had a wild time.
        if event.t < self.last_event || event.t < self.last_frame - MAX_FRAME_GAP_US {
            self.drop_backward(raw.t, event.t);
            return [None, None];
        }
        self.backward_run.count = 0;
        let confirmed = self.pending.take().filter(|pending| {
            let valid = pending.t <= event.t
                && (event.t - pending.t <= CONFIRM_WITHIN_US || pending.t - self.last_event <= MAX_GAP_US);
            match valid {
                true => self.last_event = pending.t,
                false if pending.t < self.now() => self.backward += 1,
                false => self.future += 1,
            }
            valid
        });
        if event.t.abs_diff(self.last_event).min(event.t.abs_diff(self.last_frame)) > MAX_UNCONFIRMED_STEP_US {
            self.pending = Some(event);
            return [confirmed, None];
        }
        self.last_event = event.t;
        [confirmed, Some(event)]
    }

    fn drop_backward(&mut self, raw_t: i64, t: i64) {
        self.backward += 1;
        let run = &mut self.backward_run;
        if run.count == 0 || !(0..=MAX_GAP_US).contains(&(t - run.last)) {
            *run = BackwardRun { first: t, last: t, count: 0 };
        }
        (run.last, run.count) = (t, run.count.saturating_add(1));
        if run.count >= RESTART_EVENTS && t - run.first >= RESTART_SPAN_US && self.now() - t > MAX_GAP_US {
            self.restart_at(raw_t);
        }
    }

    /// The sensor's clock now reads `raw_t`.
    pub fn restart_at(&mut self, raw_t: i64) {
        self.resets += 1;
        self.future += u64::from(self.pending.take().is_some());
        self.backward_run.count = 0;
        if self.now() != NEVER {
            self.last_event = self.now();
            self.offset = self.last_event + 1 - raw_t;
        }
    }

    /// A frame's time on the timeline. None if it is older than the last frame, long past, or far ahead and
    /// unconfirmed.
    pub fn map_frame(&mut self, raw_t: i64) -> Option<i64> {
        let t = raw_t.saturating_add(self.offset).min(i64::MAX / 2);
        let has_events = self.last_event > self.last_frame.max(NEVER);
        let near =
            self.now() == NEVER || (t - self.now()).abs() <= if has_events { MAX_GAP_US } else { MAX_FRAME_GAP_US };
        let confirmed = (1..=MAX_FRAME_GAP_US).contains(&(t - self.unconfirmed_frame));
        self.unconfirmed_frame = NEVER;
        if near && t >= self.last_frame || confirmed && t > self.now() {
            self.last_frame = t;
            return Some(t);
        }
        if confirmed && !near && !has_events {
            self.restart_at(raw_t);
            self.last_frame = self.now() + 1;
            return Some(self.last_frame);
        }
        self.unconfirmed_frame = t;
        None
    }
}
