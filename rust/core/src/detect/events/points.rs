//! Weighted points, stored four at a time so that sums over them become SSE2 or NEON code.

pub use wide::f32x4 as Lanes;

pub const LANES: usize = 4;

#[inline(always)]
pub fn positive(values: Lanes) -> Lanes {
    values.fast_max(Lanes::ZERO)
}

/// Limited to 0 to 1.
#[inline(always)]
pub fn ramp(values: Lanes) -> Lanes {
    positive(values).fast_min(Lanes::ONE)
}

/// 1 where a value is above the bound, and 0 elsewhere.
#[inline(always)]
pub fn above(values: Lanes, bound: f32) -> Lanes {
    values.simd_gt(Lanes::splat(bound)) & Lanes::ONE
}

/// Visits the points that pass a test of their block, with a branch for each that passes and not for each point.
#[inline(always)]
pub fn for_each_passing(blocks: usize, mut test: impl FnMut(usize) -> Lanes, mut visit: impl FnMut(usize)) {
    const WORD: usize = u64::BITS as usize / LANES;
    for word in 0..blocks.div_ceil(WORD) {
        let mut bits = 0;
        for block in word * WORD..blocks.min((word + 1) * WORD) {
            bits |= u64::from(test(block).to_bitmask()) << (block % WORD * LANES);
        }
        while bits != 0 {
            visit(word * WORD * LANES + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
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
    /// The unit vector along a segment. Zero for an event, which therefore fits an edge of any direction.
    pub tangent: [T; 2],
}

impl Point<Lanes> {
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Point {
        let Self { x, y, sign, weight, tangent } = self;
        let of = |lanes: &Lanes| lanes.as_array()[lane];
        Point { x: of(x), y: of(y), sign: of(sign), weight: of(weight), tangent: [of(&tangent[0]), of(&tangent[1])] }
    }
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
        block.x.as_mut_array()[lane] = point.x;
        block.y.as_mut_array()[lane] = point.y;
        block.sign.as_mut_array()[lane] = point.sign;
        block.weight.as_mut_array()[lane] = point.weight;
        block.tangent[0].as_mut_array()[lane] = point.tangent[0];
        block.tangent[1].as_mut_array()[lane] = point.tangent[1];
        self.len += 1;
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Point {
        self.blocks[index / LANES].lane(index % LANES)
    }

    /// The last block is padded with points of no weight.
    #[inline]
    pub fn blocks(&self) -> &[Point<Lanes>] {
        &self.blocks[..self.len.div_ceil(LANES)]
    }
}
