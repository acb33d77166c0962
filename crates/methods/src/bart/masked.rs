//! Passes over the rows of a set of bits. They have no branches, and add in the same order on every
//! processor, so vector instructions change no result.

use pulp::{Arch, NullaryFnOnce};
use serde::{Deserialize, Serialize};

const LANES: usize = 8;

/// The values of eight rows.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

#[repr(align(64))]
struct Masks([[u64; LANES]; 256]);

/// For each byte, all ones in the lanes of its bits.
static MASKS: Masks = {
    let (mut masks, mut at) = ([[0; LANES]; 256], 0);
    while at < 256 * LANES {
        masks[at / LANES][at % LANES] = ((at / LANES) as u64 >> (at % LANES) & 1).wrapping_neg();
        at += 1;
    }
    Masks(masks)
};

#[inline(always)]
fn masks(word: u64, byte: usize) -> &'static [u64; LANES] {
    &MASKS.0[usize::from((word >> (LANES * byte)) as u8)]
}

/// The sum of the `values` whose bits are set. There are eight for each word.
pub fn sum(arch: Arch, values: &[Lanes], words: &[u64]) -> f64 {
    arch.dispatch(Sum(values, words)).iter().flatten().sum()
}

/// Adds `term` to those `values`.
pub fn add(arch: Arch, values: &mut [Lanes], words: &[u64], term: f64) {
    arch.dispatch(Add(values, words, term));
}

/// The number of rows in both sets.
pub fn overlap(arch: Arch, first: &[u64], second: &[u64]) -> u32 {
    arch.dispatch(Overlap(first, second))
}

// A closure would be compiled outside the function that has the instructions.
struct Sum<'a>(&'a [Lanes], &'a [u64]);
struct Add<'a>(&'a mut [Lanes], &'a [u64], f64);
struct Overlap<'a>(&'a [u64], &'a [u64]);

impl NullaryFnOnce for Sum<'_> {
    type Output = [[f64; LANES]; 2];

    #[inline(always)]
    fn call(self) -> Self::Output {
        let mut totals = [[0.0; LANES]; 2];
        for (values, &word) in self.0.as_chunks::<8>().0.iter().zip(self.1) {
            for (byte, Lanes(values)) in values.iter().enumerate() {
                let (totals, masks) = (&mut totals[byte % 2], masks(word, byte));
                *totals = std::array::from_fn(|lane| {
                    totals[lane] + f64::from_bits(values[lane].to_bits() & masks[lane])
                });
            }
        }
        totals
    }
}

impl NullaryFnOnce for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        let term = self.2.to_bits();
        for (values, &word) in self.0.as_chunks_mut::<8>().0.iter_mut().zip(self.1) {
            for (byte, Lanes(values)) in values.iter_mut().enumerate() {
                let masks = *masks(word, byte);
                *values = std::array::from_fn(|lane| values[lane] + f64::from_bits(term & masks[lane]));
            }
        }
    }
}

impl NullaryFnOnce for Overlap<'_> {
    type Output = u32;

    #[inline(always)]
    fn call(self) -> u32 {
        self.0.iter().zip(self.1).map(|(first, second)| (first & second).count_ones()).sum()
    }
}
