//! Weighted points, stored four at a time so that sums over them become SSE2 or NEON code.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

pub const LANES: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
pub struct Lanes(pub [f32; LANES]);

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ([a, b, c, d], [e, f, g, h]) = (self.0, other.0);
                Self([a.$method(e), b.$method(f), c.$method(g), d.$method(h)])
            }
        }

        impl $name<f32> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self([other; LANES]))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Lanes {
    #[inline(always)]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        let [a, b, c, d] = self.0;
        Self([function(a), function(b), function(c), function(d)])
    }

    /// NaN becomes the bound.
    #[inline(always)]
    pub fn at_least(self, bound: f32) -> Self {
        self.map(|value| if value > bound { value } else { bound })
    }

    #[inline(always)]
    pub fn at_most(self, bound: f32) -> Self {
        self.map(|value| if value < bound { value } else { bound })
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        (self.0[0] + self.0[2]) + (self.0[1] + self.0[3])
    }
}

/// Positions are in cells, as everywhere inside the finder.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point<T = f32> {
    pub x: T,
    pub y: T,
    /// 1 for ON, -1 for OFF.
    pub sign: T,
    pub weight: T,
    /// The unit vector along a stroke. Zero for an event, which therefore suits an edge of any direction.
    pub tangent: [T; 2],
}

pub struct Points {
    blocks: Box<[Point<Lanes>]>,
    len: usize,
}

impl Points {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { blocks: vec![Point::default(); capacity.div_ceil(LANES)].into(), len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.blocks[..self.len.div_ceil(LANES)].iter_mut().for_each(|block| block.weight = Lanes::default());
        self.len = 0;
    }

    /// Drops the point when full.
    #[inline(always)]
    pub fn push(&mut self, point: Point) {
        let Some(block) = self.blocks.get_mut(self.len / LANES) else { return };
        let lane = self.len % LANES;
        (block.x.0[lane], block.y.0[lane]) = (point.x, point.y);
        (block.sign.0[lane], block.weight.0[lane]) = (point.sign, point.weight);
        [block.tangent[0].0[lane], block.tangent[1].0[lane]] = point.tangent;
        self.len += 1;
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Point {
        let Point { x, y, sign, weight, tangent } = &self.blocks[index / LANES];
        let of = |lanes: &Lanes| lanes.0[index % LANES];
        Point { x: of(x), y: of(y), sign: of(sign), weight: of(weight), tangent: [of(&tangent[0]), of(&tangent[1])] }
    }

    /// The last block is padded with points of no weight.
    #[inline]
    pub fn blocks(&self) -> &[Point<Lanes>] {
        &self.blocks[..self.len.div_ceil(LANES)]
    }
}
