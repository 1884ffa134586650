//! Finds what to add to each sensor's times to put them on the timeline, by minimum-delay filtering.
//!
//! The timeline starts as the first sensor's clock, and the host's clock carries it over every gap. A packet can be late
//! but never early, so the least delay of the last second ties a sensor to the host.

/// Short enough that crystals 100 ppm apart drift only 0.1 ms in it.
const WINDOW_US: i64 = 500_000;
/// A sensor that is this far from where it should be has restarted, or has sent a wild time.
pub(crate) const JUMP_US: i64 = 1_000_000;
/// Synchronised sensors whose times agree this well are on the same segment of their common clock.
const SAME_SEGMENT_US: i64 = 100_000;
/// A sensor with a crystal of its own is steered this often, by 500 ppm at most.
const STEER_EVERY_US: i64 = 10_000;
const STEER_US: i64 = 5;

/// The sensor's times at the start and near the end of a batch of packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub first: i64,
    pub last: i64,
}

/// A stretch of a sensor's clock without a restart. A lead is the sensor's time less the host's at arrival.
#[derive(Clone, Copy)]
struct Segment {
    offset: i64,
    synchronised: bool,
    /// Whether the timeline follows this sensor, or the other way round.
    is_reference: bool,
    last_time: i64,
    last_lead: i64,
    /// The greatest lead of the last window and of this one.
    greatest_leads: [i64; 2],
    window_start: i64,
    steered: i64,
    has_jumped: bool,
}

impl Segment {
    fn lead(&self) -> i64 {
        self.greatest_leads[0].max(self.greatest_leads[1])
    }

    fn continues(&self, span: Span, arrival: i64) -> bool {
        span.last > self.last_time - JUMP_US && span.first - arrival < self.lead().max(self.last_lead) + JUMP_US
    }

    fn observe(&mut self, t: i64, arrival: i64) {
        // Two batches in a row must show a lead, so that one wild time does not.
        let lead = (t - arrival).min(std::mem::replace(&mut self.last_lead, t - arrival));
        if arrival - self.window_start >= WINDOW_US {
            (self.greatest_leads, self.window_start) = ([self.greatest_leads[1], lead], arrival);
        }
        self.greatest_leads[1] = self.greatest_leads[1].max(lead);
        (self.last_time, self.has_jumped) = (t, false);
    }
}

#[derive(Default)]
pub(crate) struct Timeline {
    /// The timeline less the host's clock.
    skew: Option<i64>,
    latest: i64,
    segments: [Option<Segment>; 2],
}

impl Timeline {
    /// Never less than it was.
    pub fn now(&mut self, host: i64) -> Option<i64> {
        self.latest = self.latest.max(host + self.skew?);
        Some(self.latest)
    }

    /// The host's time at which the timeline will reach `t`.
    pub fn host_time(&self, t: i64) -> Option<i64> {
        Some(t - self.skew?)
    }

    pub fn offset(&self, channel: usize) -> Option<i64> {
        self.segments[channel].map(|segment| segment.offset)
    }

    /// The channel's sensor stopped, or its clock starts again.
    pub fn end_segment(&mut self, channel: usize) {
        self.segments[channel] = None;
    }

    /// What to add to the times of a batch, or None if it is the first to jump. A new segment starts after `floor`.
    pub fn place(&mut self, channel: usize, span: Span, arrival: i64, floor: i64, synchronised: bool) -> Option<i64> {
        let mut segment = match &mut self.segments[channel] {
            Some(segment) if segment.continues(span, arrival) => *segment,
            Some(segment) if !segment.has_jumped => {
                segment.has_jumped = true;
                return None;
            }
            _ => self.begin(channel, span, arrival, floor, synchronised),
        };
        segment.observe(span.last, arrival);
        let reference =
            self.segments[1 - channel].filter(|other| other.is_reference).map(|other| other.lead() + other.offset);
        segment.is_reference |= reference.is_none();
        if segment.is_reference {
            self.skew = reference.max(Some(segment.lead() + segment.offset));
        } else if let Some(skew) = reference.filter(|_| arrival - segment.steered >= STEER_EVERY_US) {
            segment.offset += (skew - segment.lead() - segment.offset).clamp(-STEER_US, STEER_US);
            segment.steered = arrival;
        }
        self.segments[channel] = Some(segment);
        Some(segment.offset)
    }

    fn begin(&self, channel: usize, span: Span, arrival: i64, floor: i64, synchronised: bool) -> Segment {
        let lead = span.last - arrival;
        let offset = self.skew.map_or(0, |skew| {
            let partner = self.segments[1 - channel].filter(|other| synchronised && other.synchronised);
            let shared =
                partner.filter(|other| (other.lead() - lead).abs() < SAME_SEGMENT_US).map(|other| other.offset);
            shared.filter(|offset| span.last + offset >= floor).unwrap_or((skew - lead).max(floor + 1 - span.first))
        });
        Segment {
            offset,
            synchronised,
            is_reference: synchronised,
            last_time: span.last,
            last_lead: lead,
            greatest_leads: [lead; 2],
            window_start: arrival,
            steered: arrival,
            has_jumped: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(timeline: &mut Timeline, channel: usize, t: i64, arrival: i64, synchronised: bool) -> Option<i64> {
        Some(t + timeline.place(channel, Span { first: t, last: t }, arrival, 0, synchronised)?)
    }

    #[test]
    fn follows_the_least_delay_of_a_drifting_sensor() {
        let mut timeline = Timeline::default();
        let sensor = |host: i64| 7_000_000 + host - host / 10_000;
        for host in (0..600_000_000).step_by(1000) {
            let delay = if host % 50_000 < 3000 { 0 } else { 900 };
            assert_eq!(place(&mut timeline, 0, sensor(host), host + delay, false), Some(sensor(host)));
        }
        assert!((timeline.now(600_000_000).unwrap() - sensor(600_000_000)).abs() <= 100);
    }

    #[test]
    fn goes_on_by_the_hosts_clock_over_a_gap() {
        let mut timeline = Timeline::default();
        place(&mut timeline, 0, 5000, 100, false);
        timeline.end_segment(0);
        assert_eq!(place(&mut timeline, 0, 3, 2_000_100, false), Some(2_005_000));
    }

    #[test]
    fn one_wild_time_moves_nothing_and_two_are_a_restart() {
        for wild in [0, 50_500_000, 1 << 50] {
            let mut timeline = Timeline::default();
            place(&mut timeline, 0, 50_000_000, 0, false);
            place(&mut timeline, 0, wild, 1000, false);
            assert_eq!(timeline.now(1000), Some(50_001_000));
            assert_eq!(place(&mut timeline, 0, 50_002_000, 2000, false), Some(50_002_000));
            assert_eq!(place(&mut timeline, 0, 10, 3000, false), None);
            assert_eq!(place(&mut timeline, 0, 1010, 4000, false), Some(50_004_000));
        }
    }

    #[test]
    fn synchronised_sensors_share_an_offset_after_a_reset() {
        let mut timeline = Timeline::default();
        for channel in 0..2 {
            place(&mut timeline, channel, 9_000_000, 0, true);
        }
        let times = [(0, 1000), (1, 4000)].map(|(channel, arrival)| {
            timeline.end_segment(channel);
            place(&mut timeline, channel, 500, arrival, true)
        });
        assert_eq!(times, [Some(9_001_000); 2]);
    }

    #[test]
    fn a_sensor_with_its_own_crystal_is_kept_in_step() {
        let mut timeline = Timeline::default();
        for host in (0..600_000_000).step_by(1000) {
            let left = place(&mut timeline, 0, host, host, false).unwrap();
            let right = place(&mut timeline, 1, 40_000_000 + host + host / 10_000, host, false).unwrap();
            assert!((left - right).abs() <= 100, "{left} {right}");
        }
    }
}
