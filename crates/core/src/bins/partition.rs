//! Dividing a list of rows in two, keeping the order on each side.

use pulp::Arch;

/// Moves the rows whose `key` is at most `most` to the front, and returns how many they are.
/// `spare` is at least as long.
#[inline(always)]
pub(super) fn partition(
    arch: Arch,
    rows: &mut [u32],
    spare: &mut [u32],
    key: impl Fn(u32) -> u8,
    most: u8,
) -> usize {
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) if rows.len() >= avx2::FEWEST_ROWS => {
            simd.vectorize(avx2::Partition { simd, rows, spare, key, most })
        }
        _ => finish(rows, spare, 0, 0, |row| key(row) <= most),
    }
}

/// Goes on after `done` rows, `left` of which went left. It writes each row to both sides and
/// advances one, because a branch here is unpredictable.
#[inline(always)]
fn finish(
    rows: &mut [u32],
    spare: &mut [u32],
    done: usize,
    mut left: usize,
    goes_left: impl Fn(u32) -> bool,
) -> usize {
    let spare = &mut spare[..rows.len()];
    for index in done..rows.len() {
        let row = rows[index];
        let is_left = goes_left(row);
        rows[left] = row;
        spare[index - left] = row;
        left += usize::from(is_left);
    }
    let right = rows.len() - left;
    rows[left..].copy_from_slice(&spare[..right]);
    left
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use pulp::x86::V3;
    use pulp::{NullaryFnOnce, cast};

    pub const FEWEST_ROWS: usize = 32;

    const LANES: usize = 8;

    /// For each mask of lanes, those that it holds, in order.
    static PACKED: [[u32; LANES]; 1 << LANES] = {
        let mut table = [[0; LANES]; 1 << LANES];
        let mut entry = 0;
        while entry < LANES << LANES {
            let (mask, lane) = (entry / LANES, entry % LANES);
            if mask >> lane & 1 == 1 {
                table[mask][(mask % (1 << lane)).count_ones() as usize] = lane as u32;
            }
            entry += 1;
        }
        table
    };

    /// Not a closure, which would be compiled outside the function that has the instructions.
    pub struct Partition<'a, F> {
        pub simd: V3,
        pub rows: &'a mut [u32],
        pub spare: &'a mut [u32],
        pub key: F,
        pub most: u8,
    }

    impl<F: Fn(u32) -> u8> NullaryFnOnce for Partition<'_, F> {
        type Output = usize;

        #[inline(always)]
        fn call(self) -> usize {
            let Self { simd, rows, spare, key, most } = self;
            let (mut done, mut left, mut keys) = (0, 0, [[0; LANES]; 32]);
            let limit = simd.sse2._mm_set1_epi8(most.cast_signed());
            while rows.len() - done >= LANES {
                // The keys are looked up well ahead, since a vector load waits for fresh byte stores.
                let chunks = rows[done..].as_chunks::<LANES>().0;
                let count = chunks.len().min(keys.len());
                for (keys, chunk) in keys.iter_mut().zip(chunks) {
                    keys.iter_mut().zip(chunk).for_each(|(slot, &row)| *slot = key(row));
                }
                for &keys in &keys[..count] {
                    let keys = cast([keys, [0; LANES]]);
                    let holds = simd.sse2._mm_cmpeq_epi8(simd.sse2._mm_min_epu8(keys, limit), keys);
                    let mask = simd.sse2._mm_movemask_epi8(holds) as u8;
                    let chunk = *rows[done..].first_chunk().expect("a whole chunk");
                    rows[left..left + LANES].copy_from_slice(&pack(simd, chunk, mask));
                    spare[done - left..][..LANES].copy_from_slice(&pack(simd, chunk, !mask));
                    left += mask.count_ones() as usize;
                    done += LANES;
                }
            }
            super::finish(rows, spare, done, left, |row| key(row) <= most)
        }
    }

    #[inline(always)]
    fn pack(simd: V3, chunk: [u32; LANES], mask: u8) -> [u32; LANES] {
        let lanes = cast(PACKED[usize::from(mask)]);
        cast(simd.avx2._mm256_permutevar8x32_epi32(cast(chunk), lanes))
    }
}
