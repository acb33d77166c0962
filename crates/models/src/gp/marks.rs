//! A leaf's rows as bits in its summary, from which prediction gets them back.

const ROWS_PER_WORD: usize = 32;

/// The numbers that it takes to mark any of `all` rows.
pub fn width(all: usize) -> usize {
    all.div_ceil(ROWS_PER_WORD)
}

/// Marks `rows` in `words` that are 0.
pub fn write(words: &mut [f64], rows: &[u32]) {
    for row in rows.iter().map(|&row| row as usize) {
        words[row / ROWS_PER_WORD] += f64::from(1_u32 << (row % ROWS_PER_WORD));
    }
}

/// The marked ones among `all` rows, in order.
pub fn read(words: &[f64], all: usize) -> Vec<u32> {
    let is_in = |row: &usize| (words[row / ROWS_PER_WORD] as u32 >> (row % ROWS_PER_WORD)) & 1 == 1;
    (0..all).filter(is_in).map(|row| row as u32).collect()
}
