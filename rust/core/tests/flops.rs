//! Counts the FLOPs of the per-event arithmetic, by running it on a number type that counts its operations.
//! `--nocapture` prints the counts. At worst the pupil takes 233 (236 in the paper's method, whose glint and lid take
//! 91 and 83), and gaze 24 to 84 for degrees 2 to 5.
//!
//! These are counted by reading the code: 22 (15 in the paper's method) for the size shift, bounds, grid and integrated
//! image; 4 while the iris is followed; 17 while a slip is corrected; 8 for each masked glint; and 12 for the movement
//! label, with more at most every 250 us. The clock, noise filter and clutter test use integers.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use pyeye_core::gaze::GazeMap;
use pyeye_core::input::packets::Event;
use pyeye_core::track::default::{Follower, Outcome};
use pyeye_core::track::paper::{Circle, Curve, CurveFit, Parabola};
use pyeye_core::types::{Conic, Ellipse, Real};

const BUDGET: u32 = 300;

thread_local!(static FLOPS: Cell<u32> = const { Cell::new(0) });

/// Each +, -, *, /, square root, sign change and comparison counts as one.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Counted(f64);

fn spend(flops: u32, value: f64) -> Counted {
    FLOPS.set(FLOPS.get() + flops);
    Counted(value)
}

fn count<R>(work: impl FnOnce() -> R) -> u32 {
    FLOPS.set(0);
    work();
    FLOPS.get()
}

macro_rules! counted_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Counted {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                spend(1, self.0.$method(other.0))
            }
        }
    )*};
}

counted_operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Counted {
    type Output = Self;
    fn neg(self) -> Self {
        spend(1, -self.0)
    }
}

impl PartialOrd for Counted {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        spend(1, self.0).0.partial_cmp(&other.0)
    }
}

impl Real for Counted {
    fn of(value: f64) -> Self {
        Self(value)
    }
    fn get(self) -> f64 {
        self.0
    }
    fn sqrt(self) -> Self {
        spend(1, self.0.sqrt())
    }
    fn abs(self) -> Self {
        spend(1, self.0.abs())
    }
}

/// A point on a circle of radius 20 that has moved right by `shift`.
fn on_circle(index: u32, shift: f32) -> [f32; 2] {
    let (sine, cosine) = (index as f32 * 2.4).sin_cos();
    [100.0 + shift + 20.0 * cosine, 100.0 + 20.0 * sine]
}

/// The most FLOPs of a gate and update while a curve moves by 40 px, and the curve then.
fn worst_update<C: Curve<Counted, N>, const N: usize>(point: impl Fn(u32, f32) -> [f32; 2]) -> (u32, C) {
    let mut fit = CurveFit::<Counted, C, N>::default();
    fit.frame((0..100).map(|index| point(index, 0.0)), 0.0);
    let costs = (0..8000).map(|index| {
        let point = point(index, index as f32 * 0.005).map(|value| Counted(value.into()));
        count(|| {
            assert!(fit.is_near(point, Counted(2.0)));
            fit.point(point, Counted(0.95));
        })
    });
    (costs.max().unwrap(), fit.curve.unwrap())
}

fn gaze_flops(degree: usize) -> u32 {
    let terms = vec![1.0; (degree + 1) * (degree + 2) / 2];
    let map = GazeMap::new(degree, [0.0; 2], 1.0, &terms, &terms).unwrap();
    count(|| map.gaze([Counted(0.5); 2]))
}

#[test]
fn the_papers_pupil_update_is_within_the_budget() {
    let (update, conic) = worst_update::<Conic<_>, 5>(on_circle);
    let (glint, _) = worst_update::<Circle<_>, 3>(on_circle);
    let (lid, _) = worst_update::<Parabola<_>, 3>(|index, shift| {
        let [x, _] = on_circle(index, 0.0);
        [x, shift + 0.01 * (x - 100.0).powi(2)]
    });
    let axes = count(|| conic.ellipse());
    let (quadratic, quintic) = (gaze_flops(2), gaze_flops(5));
    println!("paper: pupil {update}, axes {axes}, lid {lid}, glint {glint}, gaze {quadratic} to {quintic}");
    assert!((conic.centre[0].0 - 140.0).abs() < 0.5);
    assert!((100..=BUDGET).contains(&(update + axes)));
}

#[test]
fn the_default_pupil_update_is_within_the_budget() {
    let mut follower =
        Follower::<Counted>::new(&Ellipse { x: 100.0, y: 100.0, a: 20.0, b: 20.0, angle: 0.0 }, 3.0, 1.0);
    let (mut worst, mut updates) = (0, 0);
    for index in 0..8000 {
        let shift = index as f32 * 0.005;
        let [x, y] = on_circle(index, shift);
        let event = Event { t: 0, x: x.round() as u16, y: y.round() as u16, on: x < 100.0 + shift };
        worst = worst.max(count(|| {
            updates += u32::from(follower.event(event, index % 5 > 0) == Outcome::Moved);
            (follower.kalman.ellipse(), follower.confidence())
        }));
    }
    println!("default: pupil, axes and confidence {worst}");
    assert!(updates > 6000 && (follower.kalman.ellipse().x - 140.0).abs() < 1.0);
    assert!((100..=BUDGET).contains(&worst));
}
