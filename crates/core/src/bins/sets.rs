//! Sets of rows as bits. On a small data set a rule divides one in a few instructions.

use pulp::{Arch, NullaryFnOnce};
use smallvec::SmallVec;

use super::Bins;
use crate::Rule;
use crate::rule::Test;

/// A bit for each of 256 rows.
pub(crate) type Block = [u64; 4];

const BLOCK_ROWS: usize = 256;

/// For every cut of every variable, the set of the rows below it.
#[derive(Debug)]
pub(crate) struct RowSets {
    pub(super) arch: Arch,
    /// The blocks in a set.
    width: usize,
    /// By variable, then by cut from 0 to its number of bins.
    below: Vec<Vec<Block>>,
}

impl RowSets {
    /// [`list`](Self::list) may write this far past its last row.
    pub const OVERRUN: usize = 8;
    /// A set costs the same however few its rows, so the small leaves of larger data are faster as lists.
    const MOST_ROWS: usize = 4096;
    /// 4 MiB.
    const MOST_BLOCKS: usize = 1 << 17;

    /// The sets of `bins`, unless they would be slower than lists of rows.
    pub fn of(bins: &Bins) -> Option<Self> {
        (bins.rows() <= Self::MOST_ROWS).then(|| Self::within(bins, Self::MOST_BLOCKS)).flatten()
    }

    /// The sets of `bins`, unless they would take over 256 MiB.
    pub fn for_large_leaves(bins: &Bins) -> Option<Self> {
        Self::within(bins, 1 << 23)
    }

    fn within(bins: &Bins, most_blocks: usize) -> Option<Self> {
        let width = bins.rows().div_ceil(BLOCK_ROWS);
        let blocks = |variable| (bins.count(variable) as usize + 1) * width;
        let variables = 0..bins.variables();
        if variables.clone().map(blocks).sum::<usize>() > most_blocks {
            return None;
        }
        let below = |variable| {
            let mut sets = vec![Block::default(); blocks(variable)];
            for row in 0..bins.rows() as u32 {
                insert(&mut sets[(bins.bin(variable, row) as usize + 1) * width..], row);
            }
            for block in width..sets.len() {
                sets[block] = combine(sets[block], sets[block - width], |own, lower| own | lower);
            }
            sets
        };
        Some(Self { arch: bins.arch, width, below: variables.map(below).collect() })
    }

    /// The set of `rows`.
    pub fn collect(&self, rows: &[u32]) -> Vec<Block> {
        let mut set = vec![Block::default(); self.width];
        rows.iter().for_each(|&row| insert(&mut set, row));
        set
    }

    /// Divides the first set between the other two, and returns how many rows `rule` sends left.
    #[inline]
    pub fn divide(&self, rule: &Rule, [whole, left, right]: [&mut [Block]; 3]) -> u32 {
        let Test::AtMost { bins, .. } = rule.test else {
            return self.divide_levels(rule, whole, left, right);
        };
        self.divide_by(self.below(rule.variable(), bins), whole, left, right)
    }

    #[inline(never)]
    fn divide_levels(&self, rule: &Rule, whole: &[Block], left: &mut [Block], right: &mut [Block]) -> u32 {
        let mut chosen = SmallVec::<[Block; 16]>::from_elem(Block::default(), self.width);
        let variable = rule.variable();
        let count = (self.below[variable].len() / self.width - 1) as u32;
        let levels = rule.levels().expect("oblique rules are routed by lists");
        for level in levels.iter().take_while(|&level| level < count) {
            let ends = self.below(variable, level).iter().zip(self.below(variable, level + 1));
            for (block, (&lower, &upper)) in chosen.iter_mut().zip(ends) {
                *block = combine(*block, combine(upper, lower, |upper, lower| upper ^ lower), |a, b| a | b);
            }
        }
        self.divide_by(&chosen, whole, left, right)
    }

    #[inline(always)]
    fn divide_by(&self, chosen: &[Block], whole: &[Block], left: &mut [Block], right: &mut [Block]) -> u32 {
        self.arch.dispatch(
            #[inline(always)]
            move || {
                let mut count = 0;
                for ((&whole, &chosen), (left, right)) in
                    whole.iter().zip(chosen).zip(left.iter_mut().zip(right))
                {
                    let kept = combine(whole, chosen, |whole, chosen| whole & chosen);
                    (*left, *right) = (kept, combine(whole, kept, |whole, kept| whole ^ kept));
                    count += kept.iter().map(|word| word.count_ones()).sum::<u32>();
                }
                count
            },
        )
    }

    /// Writes the `count` rows of `set` in rising order to the start of `rows`, and overwrites up to
    /// [`OVERRUN`](Self::OVERRUN) more.
    #[inline]
    pub fn list(&self, set: &[Block], count: u32, rows: &mut [u32]) {
        self.arch.dispatch(List { words: set.as_flattened(), count: count as usize, rows });
    }

    #[inline]
    fn below(&self, variable: usize, cut: u32) -> &[Block] {
        &self.below[variable][cut as usize * self.width..][..self.width]
    }
}

/// Not a closure, which would be compiled outside the function that has the instructions.
struct List<'a> {
    words: &'a [u64],
    count: usize,
    rows: &'a mut [u32],
}

impl NullaryFnOnce for List<'_> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        let Self { words, count, rows } = self;
        if 2 * count <= words.len() {
            list::<2>(words, rows);
        } else if count <= 2 * words.len() {
            list::<4>(words, rows);
        } else {
            list::<{ RowSets::OVERRUN }>(words, rows);
        }
    }
}

/// Takes `BURST` rows from a word whether it has them or not, because a loop over just its rows
/// would be mispredicted at every word.
#[inline(always)]
fn list<const BURST: usize>(words: &[u64], rows: &mut [u32]) {
    let (mut listed, mut first_row) = (0, 0);
    for &word in words {
        let (mut rest, mut next) = (word, listed);
        loop {
            for row in &mut rows[next..next + BURST] {
                *row = first_row + rest.trailing_zeros();
                rest &= rest.wrapping_sub(1);
            }
            if rest == 0 {
                break;
            }
            next += BURST;
        }
        listed += word.count_ones() as usize;
        first_row += u64::BITS;
    }
}

#[inline(always)]
fn combine(first: Block, second: Block, operation: impl Fn(u64, u64) -> u64) -> Block {
    std::array::from_fn(|word| operation(first[word], second[word]))
}

fn insert(set: &mut [Block], row: u32) {
    set.as_flattened_mut()[(row / u64::BITS) as usize] |= 1 << (row % u64::BITS);
}
