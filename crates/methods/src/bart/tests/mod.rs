//! `bart` against enumeration, its own prior and recomputation.

mod enumerated;
mod invariance;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pulp::Arch;
use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::method::{Method, MethodChain, StoredDraws};
use treemc_core::output::Cell;
use treemc_core::plugin::{Context, KernelPlugin, KernelSource, KernelSpec};
use treemc_core::{Column, Dataset, Kernel, Response, Result, Target, random};
use treemc_samplers::*;

use super::chain::Ensemble;
use super::masked::{self, Lanes};
use super::{Bart, BartOptions};
use crate::draws::normal;
use crate::testing::{Rest, assert_resumes, build, dataset};

struct Kernels;

impl KernelSource for Kernels {
    fn kernel(&self, target: &Target, spec: &mut KernelSpec) -> Result<Box<dyn Kernel>> {
        fn of<P: KernelPlugin>(spec: &KernelSpec, context: &Context) -> Result<Box<dyn Kernel>> {
            serde_json::from_value::<P>(spec.0.clone().into()).unwrap().build(context)
        }
        let build = match spec.0["kind"].as_str().unwrap() {
            "auto" => of::<AutoOptions>,
            "chipman" => of::<ChipmanOptions>,
            "rotate" => of::<RotateOptions>,
            "restructure" => of::<RestructureOptions>,
            "continuous-time" => of::<ContinuousTimeOptions>,
            "particle-gibbs" => of::<ParticleGibbsOptions>,
            _ => of::<TwoStageOptions>,
        };
        build(spec, &Context::new(target, self))
    }
}

fn specs() -> [Value; 8] {
    [
        json!({"kind": "auto"}),
        json!({"kind": "chipman"}),
        json!({"kind": "rotate"}),
        json!({"kind": "restructure"}),
        json!({"kind": "continuous-time", "kernel": {"kind": "none"}}),
        json!({"kind": "particle-gibbs", "particles": 3}),
        json!({"kind": "particle-gibbs", "particles": 2, "proposal": "optimal"}),
        json!({"kind": "two-stage", "share": 0.5}),
    ]
}

fn kernel(bart: &Bart, spec: &Value) -> Box<dyn Kernel> {
    Kernels.kernel(&bart.target, &mut serde_json::from_value(spec.clone()).unwrap()).unwrap()
}

fn bart(data: &Dataset, options: Value, prior: Value) -> Bart {
    let mut options: BartOptions = serde_json::from_value(options).unwrap();
    options.model(data, &mut Rest { prior, ..Rest::default() }).unwrap()
}

/// `y` is `4 x`, plus 2 at the level `b`, plus noise of sd 0.1; `idle` has no part in it.
fn linear_data(rows: usize) -> Dataset {
    let rng = &mut random::stream(1, "linear data", &[]);
    let [x, idle]: [Vec<f64>; 2] = [(); 2].map(|()| (0..rows).map(|_| rng.random()).collect());
    let codes: Vec<u32> = (0..rows).map(|_| rng.random_range(0..3)).collect();
    let y = x
        .iter()
        .zip(&codes)
        .map(|(x, &code)| 4.0 * x + 2.0 * f64::from(code == 1) + 0.1 * normal(rng))
        .collect();
    let level = Column::categorical("level", ["a", "b", "c"].map(str::to_owned).into(), codes);
    let columns = vec![Column::numeric("x", x), Column::numeric("idle", idle), level];
    Dataset::new(columns).unwrap().with_response(Response::numeric("y", y)).unwrap()
}

#[test]
fn cached_residuals_and_trees_agree_with_recomputation_after_a_long_run() {
    let rng = &mut random::stream(1, "drift", &[]);
    for (rows, sweeps, prior) in
        [(300, 20_000, json!({})), (5000, 300, json!({})), (100_000, 10, json!({"rules": "continuous"}))]
    {
        let bart = bart(&linear_data(rows), json!({"trees": 10, "sparse": true}), prior);
        let mut chain = Ensemble::start(&bart, kernel(&bart, &specs()[0]), rng).unwrap();
        chain.advance(sweeps, rng);
        let drift = chain.report().details[0].1;
        assert!(drift > 0.0 && drift < 1e-11, "{drift}");
        for (state, means) in &mut chain.members {
            chain.given.residuals.take_up(state, means);
            state.refit(&chain.given);
            assert_eq!(state.validate(&chain.given), Ok(()));
        }
    }
}

#[test]
fn every_kernel_resumes_as_if_unbroken() {
    let data = linear_data(90);
    let classes: Vec<_> = data.response().unwrap().values.iter().map(|&y| u32::from(y > 2.5)).collect();
    let labelled = data
        .clone()
        .with_response(Response::classes("y", vec!["no".into(), "yes".into()], &classes))
        .unwrap();
    for (data, prior) in [data, labelled].iter().zip([json!({}), json!({"rules": "continuous"})]) {
        let bart = bart(data, json!({"trees": 4, "sparse": true}), prior.clone());
        for spec in specs().iter().filter(|spec| prior == json!({}) || spec["kind"] != "continuous-time") {
            assert_resumes(&bart, Some(kernel(&bart, spec)), 10);
        }
    }
}

#[test]
fn the_stored_draws_give_the_function_and_its_partial_dependence() {
    let (data, rng) = (linear_data(400), &mut random::stream(1, "fit", &[]));
    let bart = bart(&data, json!({"trees": 30, "sparse": true}), json!({}));
    let mut chain = bart.start(Some(kernel(&bart, &specs()[0])), rng).unwrap();
    chain.advance(1000, rng);
    chain.end_warmup();
    let draw = |_| {
        chain.advance(5, rng);
        chain.draw(rng)
    };
    let draws: Vec<_> = (0..100).map(draw).collect();

    let first = bart.fit(&StoredDraws(vec![draws[0].stored.clone()])).unwrap();
    let laws = first.predict(&data, &Vec::from_iter(0..400));
    let density: f64 =
        laws.iter().zip(&data.response().unwrap().values).map(|(law, &y)| law[0].1.log_density(y)).sum();
    assert!((density - draws[0].values[1]).abs() < 1e-3, "the stored trees are not the chain's");

    let idle_share = draws.iter().map(|draw| draw.values[5] / (draw.values[2] - 30.0) / 100.0).sum::<f64>();
    let output =
        bart.fit(&StoredDraws(draws.into_iter().map(|draw| draw.stored).collect())).unwrap().output();
    let number = |cell: &Cell| if let Cell::Number(number) = cell { *number } else { panic!("{cell:?}") };
    let [inclusion, dependence] = &output.tables[..] else { panic!("two tables") };
    let shares: Vec<_> = inclusion.rows.iter().map(|row| number(&row[2])).collect();
    assert!(
        (shares[1] - idle_share).abs() < 1e-12 && shares[1] < shares[2] && shares[2] < shares[0],
        "{shares:?}"
    );
    let rows = |name: &'static str| dependence.rows.iter().filter(move |row| row[0] == name.into());
    assert_eq!(rows("x").count(), 33);
    assert!(rows("x").all(|row| (number(&row[2]) - 4.0 * number(&row[1]) - 2.0 / 3.0).abs() < 0.2));
    assert!(rows("level").zip([2.0, 4.0, 2.0]).all(|(row, mean)| (number(&row[2]) - mean).abs() < 0.2));
}

#[test]
fn a_damaged_draw_is_refused() {
    let bart = bart(&linear_data(20), json!({}), json!({}));
    let fit = |trees: &str| {
        bart.fit(&StoredDraws(vec![format!(r#"{{"mean":0,"scale":1,"sigma":1,"trees":[{trees}]}}"#)])).is_ok()
    };
    assert!(fit("[[0,0.5,0.5],1,[2,[0],0.3],2,3]"));
    assert!(
        ["[]", "[[0,0.5,0.5],1]", "[1,2]", "[[3,0.5,0.5],1,2]", "[\"x\"]"].iter().all(|trees| !fit(trees))
    );
}

#[test]
fn a_bad_option_is_refused_by_name() {
    let data = dataset(&[&[1.0, 2.0, 3.0]], Response::numeric("y", vec![0.0, 1.0, 3.0]));
    for (key, options) in [
        ("trees", json!({"trees": 0})),
        ("kernel_steps", json!({"kernel_steps": 0})),
        ("k", json!({"k": 2, "tau": 1})),
        ("tau", json!({"tau": 1e200})),
        ("sigma", json!({"sigma": 1, "shape": 2})),
        ("shape", json!({"shape": -1})),
        ("rate", json!({"rate": 0})),
        ("concentration", json!({"concentration": 1})),
    ] {
        assert_eq!(build::<BartOptions>(&data, options, Rest::default()).err().unwrap().key(), [key]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn masked_passes_take_their_rows_alike_on_any_processor(words in prop::collection::vec(any::<u64>(), 0..9)) {
        let rows = 0..64 * words.len();
        let is_in = |row: &usize| words[row / 64] >> (row % 64) & 1 == 1;
        let start: Vec<_> = rows.clone().step_by(8).map(|first| Lanes(std::array::from_fn(|lane| ((first + lane) as f64).sin()))).collect();
        let [portable, native] = [Arch::Scalar, Arch::new()].map(|arch| {
            let mut values = start.clone();
            masked::add(arch, &mut values, &words, 0.3);
            [&words, &vec![u64::MAX; words.len()]].map(|words| masked::sum(arch, &values, words))
        });
        let value = |row: usize| (row as f64).sin() + 0.3 * f64::from(is_in(&row));
        prop_assert_eq!(portable, native);
        prop_assert!((native[0] - rows.clone().filter(is_in).map(value).sum::<f64>()).abs() < 1e-10);
        prop_assert!((native[1] - rows.map(value).sum::<f64>()).abs() < 1e-10);
    }
}
