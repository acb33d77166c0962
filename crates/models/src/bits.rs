//! Summaries taken straight from a set of rows as bits, without listing the rows.

use std::sync::OnceLock;

use faer::traits::pulp::{Arch, NullaryFnOnce};

const WORD: usize = u64::BITS as usize;

/// A table of the response, made on first use since large data sets never need it.
#[derive(Default)]
pub struct Table<T>(OnceLock<T>);

/// A model is cloned to be given another response, so its tables start afresh.
impl<T> Clone for Table<T> {
    fn clone(&self) -> Self {
        Self(OnceLock::new())
    }
}

/// A value and its square, aligned to be added in one instruction.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub struct Pair([f64; 2]);

/// For each word of rows, each row's pair, and then zeros for "no row".
pub type Powers = Table<Vec<[Pair; WORD + 1]>>;

impl Powers {
    /// The count, sum and sum of squares of `values` over the `count` rows of `words`.
    #[inline(always)]
    pub fn moments(&self, values: &[f64], words: &[u64], count: u32) -> [f64; 3] {
        let powers = |values: &[f64]| {
            std::array::from_fn(|row| values.get(row).map_or(Pair::default(), |&z| Pair([z, z * z])))
        };
        let table = self.0.get_or_init(|| values.chunks(WORD).map(powers).collect());
        let [sum, squares] = Arch::new().dispatch(Total { table, words, count: count as usize });
        [f64::from(count), sum, squares]
    }
}

/// Compiled once more for processors that find and clear a word's lowest bit in one instruction each.
struct Total<'a> {
    table: &'a [[Pair; WORD + 1]],
    words: &'a [u64],
    count: usize,
}

impl NullaryFnOnce for Total<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn call(self) -> [f64; 2] {
        let Self { table, words, count } = self;
        if count <= table.len() {
            total::<2>(table, words)
        } else if count <= 3 * table.len() {
            total::<4>(table, words)
        } else {
            total::<8>(table, words)
        }
    }
}

/// Takes `BURST` rows from a word whether it has them or not, because a loop over just its rows
/// would be mispredicted at every word.
#[inline(always)]
fn total<const BURST: usize>(table: &[[Pair; WORD + 1]], words: &[u64]) -> [f64; 2] {
    let add = |first: [f64; 2], second: [f64; 2]| [first[0] + second[0], first[1] + second[1]];
    let mut totals = [[0.0; 2]; 4];
    for (powers, &word) in table.iter().zip(words) {
        let mut rest = word;
        loop {
            for slot in 0..BURST {
                totals[slot % 4] = add(totals[slot % 4], powers[rest.trailing_zeros() as usize].0);
                rest &= rest.wrapping_sub(1);
            }
            if rest == 0 {
                break;
            }
        }
    }
    add(add(totals[0], totals[1]), add(totals[2], totals[3]))
}

/// For each class, its rows as bits.
pub type Members = Table<Vec<Vec<u64>>>;

impl Members {
    /// How many of the rows of `words` have the label `class`, which is one of `classes`.
    #[inline]
    pub fn count<L: Copy + Into<usize>>(
        &self,
        labels: &[L],
        classes: usize,
        class: usize,
        words: &[u64],
    ) -> u32 {
        let table = self.0.get_or_init(|| {
            let mut table = vec![vec![0; labels.len().div_ceil(WORD)]; classes];
            for (row, &label) in labels.iter().enumerate() {
                table[label.into()][row / WORD] |= 1 << (row % WORD);
            }
            table
        });
        table[class].iter().zip(words).map(|(members, word)| (members & word).count_ones()).sum()
    }
}
