//! The arithmetic that the per-event code may use. Tests swap in a number that counts its operations.

use std::ops::{Add, Div, Mul, Neg, Sub};

pub trait Real:
    Copy
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    fn of(value: f64) -> Self;
    fn get(self) -> f64;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
}

macro_rules! real_float {
    ($float:ty) => {
        impl Real for $float {
            #[inline]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline]
            fn get(self) -> f64 {
                self.into()
            }
            #[inline]
            fn sqrt(self) -> Self {
                self.sqrt()
            }
            #[inline]
            fn abs(self) -> Self {
                self.abs()
            }
        }
    };
}

real_float!(f32);
real_float!(f64);

#[inline]
pub fn dot<T: Real, const N: usize>(a: &[T; N], b: &[T; N]) -> T {
    (1..N).fold(a[0] * b[0], |sum, index| sum + a[index] * b[index])
}
