//! Every way of dividing rows against the plain one, with and without vector instructions.

use proptest::prelude::{ProptestConfig, any, prop, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use pulp::Arch;
use rand::Rng as _;
use rand::seq::SliceRandom;

use super::{Bins, RowSets};
use crate::{Column, Dataset, Rule, random};

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(300) })]

    #[test]
    fn lists_and_sets_divide_alike_on_any_processor(
        count in prop::sample::select(vec![1, 7, 16, 63, 64, 256, 257, 700]),
        share in prop::sample::select(vec![0.0, 0.01, 0.05, 0.3, 1.0]),
        seed in any::<u64>(),
    ) {
        let rng = &mut random::stream(seed, "bins", &[]);
        let names = (0..70).map(|level| level.to_string()).collect();
        let data = Dataset::new(vec![
            Column::numeric("smooth", (0..count).map(|_| rng.random()).collect()),
            Column::categorical("level", names, (0..count).map(|_| rng.random_range(0..70)).collect()),
        ]);
        let mut bins = Bins::new(&data.unwrap(), None).unwrap();
        let mut rows: Vec<u32> = (0..count).filter(|_| rng.random_bool(share)).collect();
        rows.shuffle(rng);
        let levels = (0..75).filter(|_| rng.random()).collect();
        for rule in [bins.rule_at_threshold(0, rng.random_range(-0.1..1.1)), Rule::among(1, levels)] {
            let (left, right): (Vec<u32>, Vec<u32>) = rows.iter().partition(|&&row| bins.sends_left(&rule, row));
            for arch in [Arch::Scalar, Arch::new()] {
                bins.arch = arch;
                let mut divided = rows.clone();
                prop_assert_eq!(bins.partition(&rule, &mut divided, &mut Vec::new()), left.len());
                prop_assert_eq!(divided, [&left[..], &right[..]].concat());

                let sets = RowSets::of(&bins).unwrap();
                let [mut whole, mut on_left, mut on_right] = [(); 3].map(|()| sets.collect(&rows));
                prop_assert_eq!(sets.divide(&rule, [&mut whole, &mut on_left, &mut on_right]) as usize, left.len());
                for (set, mut side) in [(on_left, left.clone()), (on_right, right.clone())] {
                    let mut listed = vec![0; side.len() + RowSets::OVERRUN];
                    sets.list(&set, side.len() as u32, &mut listed);
                    side.sort_unstable();
                    prop_assert_eq!(&listed[..side.len()], &side[..]);
                }
            }
        }
    }
}
