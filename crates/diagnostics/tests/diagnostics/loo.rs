//! Agreement with values that R's loo 2.5.1 computed.

use treemc_diagnostics::Undefined;
use treemc_diagnostics::loo::{LeftOut, log_mean_exp, total};

#[test]
fn estimates_equal_those_of_loo() {
    let numbers = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
    let (mut largest, mut fitted) = (0.0_f64, 0);
    let mut compare = |ours: f64, theirs: f64| {
        assert!((ours - theirs).abs() < 1e-9, "{ours}, but loo gives {theirs}");
        largest = largest.max((ours - theirs).abs());
    };
    for case in include_str!("../fixtures/loo.txt").trim().split("\n\n") {
        let (mut lines, mut elpds, mut penalty) = (case.lines().map(numbers), Vec::new(), 0.0);
        let totals = lines.next().unwrap();
        for row in lines {
            let ours = LeftOut::of(&row[2..]).unwrap();
            compare(ours.elpd, row[0]);
            assert_eq!(ours.pareto_k.is_some(), row[1].is_finite());
            ours.pareto_k.inspect(|&k| compare(k, row[1]));
            fitted += usize::from(ours.pareto_k.is_some());
            penalty += log_mean_exp(&row[2..]) - ours.elpd;
            elpds.push(ours.elpd);
        }
        let (elpd, se) = total(&elpds, elpds.len()).unwrap();
        [elpd, se, penalty].into_iter().zip(totals).for_each(|(ours, theirs)| compare(ours, theirs));
    }
    assert!(fitted >= 14);
    println!("largest difference: {largest:e}");
}

#[test]
fn a_tied_tail_is_doubtful_only_if_few_draws_carry_the_weight() {
    let with_one = |term: f64| LeftOut::of(&[vec![-1.0; 999], vec![term]].concat()).unwrap();
    assert_eq!([-2.0, -12.0].map(|term| with_one(term).pareto_k), [None, None]);
    assert_eq!([-2.0, -12.0].map(|term| with_one(term).is_doubtful()), [false, true]);
    assert_eq!(LeftOut::of(&[-1.0, f64::NEG_INFINITY]), Err(Undefined::NotFinite));
    assert_eq!(LeftOut::of(&[]), Err(Undefined::TooFewDraws));
    assert_eq!(LeftOut::of(&[-3.0]).unwrap().elpd, -3.0);
}
