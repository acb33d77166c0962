//! Summaries of rows as bits against those of rows as lists.

use rand::Rng as _;

use super::*;

#[test]
fn bits_and_lists_give_one_summary_also_of_a_simulated_response() {
    const ROWS: u32 = 700;
    let rng = &mut random::stream(1, "bits", &[]);
    let reals: Vec<f64> = (0..ROWS).map(|_| rng.random()).collect();
    let [two, five] =
        [2, 5].map(|count| classes(count, &Vec::from_iter((0..ROWS).map(|_| rng.random_range(0..count)))));
    for Case { data, mut model } in [
        Case::new::<BernoulliOptions>(json!({}), two),
        Case::new::<CategoricalOptions>(json!({}), five),
        Case::new::<NormalOptions>(json!({}), numbers(&reals)),
        Case::new::<NormalSharedOptions>(json!({}), numbers(&reals)),
    ] {
        for _ in 0..2 {
            for share in [0.0, 0.01, 0.03, 0.2, 1.0] {
                let rows: Vec<u32> = (0..ROWS).filter(|_| rng.random_bool(share)).collect();
                let (mut words, mut of_bits, mut of_list) = ([0; 12], Vec::new(), Vec::new());
                rows.iter().for_each(|&row| words[row as usize / 64] |= 1 << (row % 64));
                model.summarise(&rows, &[], &mut of_list);
                if model.summarise_bits(&words, rows.len() as u32, &mut of_bits) {
                    assert_eq!(of_bits.len(), of_list.len());
                    assert!(
                        of_bits.iter().zip(of_list).all(|(a, b)| (a - b).abs() <= 1e-10 * (1.0 + b.abs()))
                    );
                } else {
                    assert!(of_bits.is_empty() && share < 0.1);
                }
            }
            let target = Target::new(CgmOptions::default().build(&data, 0).unwrap(), model);
            let state = State::dispersed(&target, rng).unwrap();
            model = target.model().simulator().unwrap().simulate(state.view(), rng);
        }
    }
}
