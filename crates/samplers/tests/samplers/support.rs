//! Small posteriors, and the test of a sampler against their exact solutions.

use std::sync::Arc;

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::plugin::*;
use treemc_core::prior::{CgmOptions, MetaTreeOptions, PinballOptions};
use treemc_core::*;
use treemc_diagnostics::mcse_mean;
use treemc_models::*;
use treemc_samplers::*;

pub fn options<P: Options>(options: Value) -> P {
    serde_json::from_value(options).unwrap()
}

pub fn target<M: ModelPlugin>(data: &Dataset, model: Value, prior: Value) -> Target {
    target_with(data, options::<M>(model).build(data).unwrap(), prior)
}

pub fn target_with(data: &Dataset, model: Arc<dyn LeafModel>, prior: Value) -> Target {
    let prior = match prior["kind"].as_str() {
        Some("pinball") => options::<PinballOptions>(prior).build(data, 0),
        Some("meta-tree") => options::<MetaTreeOptions>(prior).build(data, 0),
        _ => options::<CgmOptions>(prior).build(data, 0),
    };
    Target::new(prior.unwrap(), model)
}

pub fn dataset(columns: &[&[f64]], response: Response) -> Dataset {
    let columns =
        columns.iter().enumerate().map(|(j, values)| Column::numeric(format!("x{}", j + 1), values.to_vec()));
    Dataset::new(columns.collect()).unwrap().with_response(response).unwrap()
}

pub fn binary(codes: &[u32]) -> Response {
    Response::classes("y", vec!["0".to_owned(), "1".to_owned()], codes)
}

/// Six rows on a 3 by 2 grid, which admit 62 trees.
pub fn grid_data() -> Dataset {
    let y = Response::numeric("y", vec![-1.0, -0.6, 1.5, 0.2, 1.1, 0.9]);
    dataset(&[&[0.0, 1.0, 2.0, 0.0, 1.0, 2.0], &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]], y)
}

pub fn grid_fixture() -> Target {
    target::<NormalSharedOptions>(
        &grid_data(),
        json!({"mean": 0, "tau": 1, "sigma": 0.5}),
        json!({"beta": 1}),
    )
}

pub fn pinball_data() -> Dataset {
    dataset(&[&[0.1, 0.2, 0.45, 0.6, 0.9], &[0.7, 0.2, 0.9, 0.4, 0.5]], binary(&[0, 1, 0, 1, 1]))
}

pub fn pinball_fixture() -> Target {
    target::<BernoulliOptions>(
        &pinball_data(),
        json!({}),
        json!({"kind": "pinball", "lambda": 3, "range": [0, 1]}),
    )
}

/// Continuous thresholds within each node's own range.
pub fn node_range_fixture() -> Target {
    let data = dataset(
        &[&[0.1, 0.2, 0.4, 0.5, 0.8, 0.9], &[0.7, 0.1, 0.9, 0.3, 0.6, 0.2]],
        binary(&[0, 0, 1, 0, 1, 1]),
    );
    target::<CategoricalOptions>(
        &data,
        json!({"alpha": 0.5}),
        json!({"beta": 0.5, "rules": "continuous", "available": "rows"}),
    )
}

/// Three binary features, with inactive and empty nodes.
pub fn meta_tree_fixture(max_depth: u32) -> Target {
    let rows = [0b000, 0b001, 0b010, 0b011, 0b011, 0b000, 0b010, 0b101, 0b101, 0b101];
    let feature = |bit: u32| rows.map(|row: u32| f64::from(row >> bit & 1));
    let data = dataset(&[&feature(2), &feature(1), &feature(0)], binary(&[0, 0, 1, 1, 1, 0, 1, 1, 1, 0]));
    let prior = json!({"kind": "meta-tree", "split": 0.5, "max_depth": max_depth});
    target::<BernoulliOptions>(&data, json!({"a": 0.5, "b": 0.5}), prior)
}

/// Counts on a numeric and a four-level predictor, with some cells empty.
pub fn mixed_data() -> Dataset {
    let rng = &mut random::stream(1, "mixed data", &[]);
    let (x, level): (Vec<u32>, Vec<u32>) = (0..14).map(|row| (rng.random_range(0..4), row % 4)).unzip();
    let y = x
        .iter()
        .zip(&level)
        .map(|(x, level)| f64::from(rng.random_range(0..2 + x / 2 + level % 2)))
        .collect();
    let levels = ["a", "b", "c", "d"].map(str::to_owned).into();
    let columns = vec![
        Column::numeric("x", x.into_iter().map(f64::from).collect()),
        Column::categorical("c", levels, level),
    ];
    Dataset::new(columns).unwrap().with_response(Response::numeric("y", y)).unwrap()
}

/// Posteriors that between them have every kind of prior and rule.
pub fn posteriors() -> Vec<(&'static str, Target)> {
    let mixed = |prior| target::<PoissonOptions>(&mixed_data(), json!({}), prior);
    let times = Response::numeric("t", vec![0.2, 3.0, 0.7, 1.9, 0.1, 2.4, 0.5]);
    let times = dataset(&[&[0.0, 1.0, 3.0, 4.0, 6.0, 7.0, 9.0], &[5.0, 1.0, 5.0, 2.0, 8.0, 1.0, 2.0]], times);
    let computed = |rule| json!({"kind": "meta-tree", "split": 0.6, "max_depth": 3, "threshold": rule});
    vec![
        ("grid", grid_fixture()),
        ("pinball", pinball_fixture()),
        ("node range", node_range_fixture()),
        ("meta-tree", meta_tree_fixture(3)),
        ("box midpoints", target::<ExponentialOptions>(&times, json!({}), computed("box-midpoint"))),
        ("two means", target::<ExponentialOptions>(&times, json!({}), computed("1d-kmeans"))),
        ("categorical rules", mixed(json!({"beta": 0.5}))),
        ("binding limits", mixed(json!({"beta": 0.2, "min_leaf": 3, "max_depth": 2}))),
        ("rules by rows", mixed(json!({"beta": 1, "available": "rows"}))),
        ("rules anywhere", mixed(json!({"beta": 0.5, "available": "anywhere"}))),
        (
            "pinball on a grid",
            mixed(json!({"kind": "pinball", "rules": "grid", "lambda": 4, "skew": 0.2, "max_depth": 3})),
        ),
    ]
}

/// The kernels that another can name.
pub struct Kernels;

impl KernelSource for Kernels {
    fn kernel(&self, target: &Target, spec: &mut KernelSpec) -> Result<Box<dyn Kernel>> {
        let (given, context) = (Value::Object(spec.0.clone()), Context::new(target, self));
        match given["kind"].as_str().unwrap() {
            "auto" => KernelPlugin::build(&mut options::<AutoOptions>(given), &context),
            "chipman" => options::<ChipmanOptions>(given).build(&context),
            "rotate" => options::<RotateOptions>(given).build(&context),
            "continuous-time" => KernelPlugin::build(&mut options::<ContinuousTimeOptions>(given), &context),
            "restructure" => options::<RestructureOptions>(given).build(&context),
            "particle-gibbs" => options::<ParticleGibbsOptions>(given).build(&context),
            "taxicab" => options::<TaxicabOptions>(given).build(&context),
            "two-stage" => options::<TwoStageOptions>(given).build(&context),
            "rjhmc" => options::<RjhmcOptions>(given).build(&context),
            "mixture" => options::<MixtureOptions>(given).build(&context),
            other => panic!("no kernel {other}"),
        }
    }
}

pub fn kernel(target: &Target, spec: Value) -> Box<dyn Kernel> {
    Kernels.kernel(target, &mut serde_json::from_value(spec).unwrap()).unwrap()
}

pub fn solve(target: &Target) -> Exact {
    ExactOptions::default().solve(target).unwrap()
}

/// A tree's log prior, log likelihood, leaves, depth, and splits on each predictor.
pub fn statistics(target: &Target, state: &State) -> Vec<f64> {
    let (tree, leaves) = (state.tree(), state.census().count(NodeKind::Leaf));
    let splits = |variable| {
        tree.nodes(tree.root())
            .filter(|&node| tree.rule(node).is_some_and(|rule| rule.variable() == variable))
            .count()
    };
    let splits = (0..target.prior().bins().variables()).map(|variable| splits(variable) as f64);
    [state.log_prior(), state.log_likelihood(), f64::from(leaves), f64::from(tree.height(tree.root()))]
        .into_iter()
        .chain(splits)
        .collect()
}

/// The exact means of [`statistics`].
pub fn exact_means(exact: &dyn Solution) -> Vec<f64> {
    let mean = |law: Vec<f64>| law.iter().enumerate().map(|(value, p)| value as f64 * p).sum::<f64>();
    let (prior, likelihood) = exact.mean_log_densities();
    [prior, likelihood, 1.0 + mean(exact.leaf_distribution()), mean(exact.depth_distribution())]
        .into_iter()
        .chain(exact.mean_splits())
        .collect()
}

/// A right sampler passes this many standard errors once in two million comparisons.
pub const LIMIT: f64 = 5.0;

/// The largest error, in Monte Carlo standard errors, of the means of `rows` of statistics.
pub fn largest_error(rows: &[Vec<f64>], expected: &[f64]) -> f64 {
    let error = |(index, expected): (usize, &f64)| {
        let trace: Vec<f64> = rows.iter().map(|row| row[index]).collect();
        let mean = trace.iter().sum::<f64>() / trace.len() as f64;
        (mean - expected).abs() / mcse_mean(&[trace]).unwrap_or(1e-9)
    };
    expected.iter().enumerate().map(error).fold(0.0, f64::max)
}

/// [`largest_error`] of one chain from the prior: a test of invariance and of reaching every tree.
pub fn chain_error(
    target: &Target,
    factory: &dyn SamplerFactory,
    draws: usize,
    thin: u64,
    expected: &[f64],
) -> f64 {
    chain_error_in(statistics, target, factory, draws, thin, expected)
}

/// [`chain_error`] in other `statistics`.
pub fn chain_error_in(
    statistics: fn(&Target, &State) -> Vec<f64>,
    target: &Target,
    factory: &dyn SamplerFactory,
    draws: usize,
    thin: u64,
    expected: &[f64],
) -> f64 {
    let rng = &mut random::stream(1, "chain", &[]);
    let mut sampler = factory.start(State::dispersed(target, rng).unwrap(), rng);
    sampler.advance(draws as u64 * thin / 10, rng);
    sampler.end_warmup();
    let mut draw = || {
        sampler.advance(thin, rng);
        statistics(target, sampler.draw(rng))
    };
    let rows: Vec<_> = (0..draws).map(|_| draw()).collect();
    assert_eq!(sampler.draw(rng).validate(target), Ok(()));
    largest_error(&rows, expected)
}

/// The largest mean change, in standard errors, that a few steps make to exact draws.
pub fn invariance_error(target: &Target, kernel: &mut dyn Kernel, draws: usize) -> f64 {
    let (exact, rng) = (solve(target), &mut random::stream(1, "invariance", &[]));
    let mut change = || {
        let mut state = exact.draw(rng);
        let before = statistics(target, &state);
        (0..4).for_each(|_| _ = kernel.step(target, &mut state, rng));
        assert_eq!(state.validate(target), Ok(()));
        statistics(target, &state)
            .iter()
            .zip(before)
            .map(|(after, before)| after - before)
            .collect::<Vec<_>>()
    };
    let changes: Vec<_> = (0..draws).map(|_| change()).collect();
    let error = |index: usize| {
        let values = || changes.iter().map(|row| row[index]);
        values().sum::<f64>().abs() / (values().map(|x| x * x).sum::<f64>().sqrt() + 1e-6)
    };
    (0..changes[0].len()).map(error).fold(0.0, f64::max)
}
