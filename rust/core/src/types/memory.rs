//! Buffers whose pages are mapped at construction, so that the first events cause no page faults.

use std::hint::black_box;

/// Default values that have been written. Zeroed memory is otherwise mapped a page at a time, as it is first touched.
pub(crate) fn resident<T: Copy + Default>(length: usize) -> Box<[T]> {
    std::iter::repeat_n(black_box(T::default()), length).collect()
}

/// The same with a length that the compiler knows.
pub(crate) fn resident_array<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    resident(N).try_into().unwrap_or_else(|_| unreachable!("the slice has N values"))
}
