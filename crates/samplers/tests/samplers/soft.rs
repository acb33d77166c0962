//! Samplers on soft trees: against quadrature, and by the joint distribution of trees and responses.

use std::sync::Arc;

use serde_json::{Value, json};
use treemc_core::plugin::ModelPlugin;
use treemc_core::*;
use treemc_models::*;
use treemc_samplers::verify::{Report, Verdict, verify_kernel};

use crate::kernels::Wrong;
use crate::support::*;
use crate::verify::settings;

/// By quadrature: a stump, one split, a second on the left, a second on the right, and three.
const SHAPES: [f64; 5] = [0.3275, 0.2955, 0.1596, 0.1410, 0.0764];
const CLASSES: [u32; 12] = [0, 0, 0, 1, 0, 1, 1, 1, 1, 0, 1, 0];
/// The fixture's rows are the middles of twelve cells of [0, 1], and are not rescaled.
const WIDTH: f64 = 11.0 / 12.0;

/// A soft model whose thresholds range over all twelve cells, not just over its rows.
struct Unscaled(Arc<dyn LeafModel>, TreePrior);

impl Unscaled {
    fn inner(&self) -> &dyn Gradient {
        self.0.coupling().unwrap().gradient().unwrap()
    }
}

impl LeafModel for Unscaled {
    fn summarise(&self, _: &[u32], _: &[f64], _: &mut Vec<f64>) {}

    fn score(&self, _: Leaf) -> f64 {
        0.0
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.0.predict(leaf, data, rows)
    }

    fn coupling(&self) -> Option<&dyn Coupling> {
        Some(self)
    }
}

impl Coupling for Unscaled {
    fn score(&self, view: View) -> f64 {
        let outline = view.tree().outline(view.tree().root());
        Gradient::score(self, &outline, &[], self.bandwidth(), &mut Vec::new())
    }

    fn gradient(&self) -> Option<&dyn Gradient> {
        Some(self)
    }
}

impl Gradient for Unscaled {
    fn bandwidth(&self) -> f64 {
        self.inner().bandwidth()
    }

    fn score(&self, outline: &[Piece], shared: &[f64], bandwidth: f64, gradient: &mut Vec<f64>) -> f64 {
        let stretch = |threshold: f64| (threshold - 1.0 / 24.0) / WIDTH;
        let stretched = outline.iter().map(|piece| match piece {
            Piece::Split(rule) => Piece::Split(match rule.oblique().cloned() {
                Some(oblique) => Oblique { threshold: stretch(oblique.threshold), ..oblique }.into(),
                None => self.1.bins().rule_at_threshold(0, stretch(rule.threshold().unwrap())),
            }),
            leaf => leaf.clone(),
        });
        let score = self.inner().score(&stretched.collect::<Vec<_>>(), shared, bandwidth, gradient);
        gradient.iter_mut().step_by(if self.1.is_oblique() { 3 } else { 1 }).for_each(|by| *by /= WIDTH);
        score
    }
}

/// For oblique rules the column is doubled, so that the likelihood ignores the weights.
fn quadrature_fixture(rules: &str) -> Target {
    let x: Vec<f64> = (0..12).map(|row| f64::from(row) / 11.0).collect();
    let data = dataset(&vec![&x[..]; if rules == "oblique" { 2 } else { 1 }], binary(&CLASSES));
    let prior = json!({"rules": rules, "available": "anywhere", "alpha": 0.7, "beta": 1, "max_depth": 2, "min_leaf": 0});
    let model = options::<SoftOptions>(json!({"bandwidth": 0.1 / WIDTH})).build(&data).unwrap();
    let own = plugin::PriorPlugin::build(&mut options::<prior::CgmOptions>(prior.clone()), &data, 0).unwrap();
    target_with(&data, Arc::new(Unscaled(model, own)), prior)
}

/// The largest error of the shapes' probabilities, and of the root's first weight being uniform.
fn shape_error(target: &Target, kernel: Box<dyn Kernel>) -> f64 {
    let rng = &mut random::stream(1, "shapes", &[]);
    let mut chain = Chain::new(kernel, State::dispersed(target, rng).unwrap());
    chain.advance(target, 2000, rng);
    chain.end_warmup();
    let mut draw = || {
        chain.advance(target, 5, rng);
        let (tree, root) = (chain.state.tree(), chain.state.tree().root());
        let split = |node| usize::from(!tree.is_leaf(node));
        let shape = tree.children(root).map_or(0, |[left, right]| 1 + split(left) + 2 * split(right));
        let weight = tree.rule(root).and_then(Rule::oblique).map(|oblique| oblique.weights[0]);
        let moments = weight.map_or([0.0; 2], |weight| [weight - 0.5, weight * weight - 1.0 / 3.0]);
        (0..5).map(|other| f64::from(other == shape)).chain(moments).collect()
    };
    let rows: Vec<Vec<f64>> = (0..20_000).map(|_| draw()).collect();
    assert_eq!(chain.state.validate(target), Ok(()));
    largest_error(&rows, &[&SHAPES[..], &[0.0; 2]].concat())
}

#[test]
fn the_likelihood_integrates_to_the_known_evidence() {
    const CELLS: u32 = 16;
    let (target, rng) = (quadrature_fixture("continuous"), &mut random::stream(1, "quadrature", &[]));
    let mass = |shape: &&str| {
        let points = CELLS.pow(shape.len() as u32 / 2);
        let masses = (0..points).map(|mut point| {
            let mut split = || {
                let threshold = (f64::from(point % CELLS) + 0.5) / f64::from(CELLS);
                point /= CELLS;
                Piece::Split(target.prior().bins().rule_at_threshold(0, threshold))
            };
            let outline: Vec<_> =
                shape.chars().map(|node| if node == 's' { split() } else { Piece::Leaf }).collect();
            let state = State::new(&target, &outline, rng).unwrap();
            (state.log_prior() + state.log_likelihood()).exp()
        });
        masses.sum::<f64>() / f64::from(points)
    };
    let masses: Vec<f64> = ["l", "sll", "sslll", "slsll", "ssllsll"].iter().map(mass).collect();
    let evidence: f64 = masses.iter().sum();
    assert!((evidence.ln() + 9.4813).abs() < 5e-4, "{}", evidence.ln());
    assert!(
        masses.iter().zip(SHAPES).all(|(mass, share)| (mass / evidence - share).abs() < 2e-4),
        "{masses:?}"
    );
}

#[test]
fn chains_match_the_quadrature_and_a_wrong_kernel_does_not() {
    // With no redrawn rules, NUTS does the mixing within a shape.
    let rjhmc = json!({"kind": "rjhmc", "grow_prune": 0.7, "nuts": 0.3, "change_variable": 0, "change": 0, "swap": 0});
    for rules in ["continuous", "oblique"] {
        let target = quadrature_fixture(rules);
        for spec in [rjhmc.clone(), json!({"kind": "chipman"})] {
            let error = shape_error(&target, kernel(&target, spec.clone()));
            assert!(error < 4.0, "{rules}, {spec}: {error}");
        }
        assert!(shape_error(&target, Box::new(Wrong(kernel(&target, rjhmc.clone())))) > 4.0, "{rules}");
    }
}

/// Two numeric predictors in unlike units, and levels.
fn regression(mut prior: Value) -> Target {
    let columns = vec![
        Column::numeric("a", (0..10).map(|row| f64::from(row * row)).collect()),
        Column::numeric("b", (0..10).map(|row| f64::from(row * 3 % 7) / 10.0).collect()),
        Column::categorical("c", vec!["u".into(), "v".into()], (0..10).map(|row| row % 2).collect()),
    ];
    let y = Response::numeric("y", (0..10).map(f64::from).collect());
    prior["max_depth"] = 3.into();
    let model = json!({"bandwidth": 0.1, "mean": 1, "tau": 2, "shape": 4, "scale": 1.5});
    target::<SoftOptions>(&Dataset::new(columns).unwrap().with_response(y).unwrap(), model, prior)
}

fn joint_test(target: &Target, build: impl Fn(&Target) -> Box<dyn Kernel>) -> Report {
    let report = verify_kernel(target, &|target| Ok(build(target)), &settings(2000)).unwrap();
    assert!(report.truth.contains("simulated responses"), "{report}");
    report
}

/// The last two priors are not uniform on the rules, so they test the correction after NUTS.
#[test]
fn regression_keeps_the_joint_distribution() {
    for prior in [
        json!({"rules": "continuous", "available": "anywhere", "min_leaf": 0, "beta": 1}),
        json!({"rules": "oblique", "min_leaf": 0, "beta": 1}),
        json!({"rules": "continuous", "available": "box", "min_leaf": 1, "beta": 1}),
        json!({"kind": "pinball", "lambda": 2, "threshold_variance": 0.03, "min_leaf": 0}),
    ] {
        let report =
            joint_test(&regression(prior.clone()), |target| kernel(target, json!({"kind": "rjhmc"})));
        assert_eq!(report.verdict(), Verdict::Passed, "{prior}: {report}");
    }
}

/// The new row lies inside the others' range, so both models scale the predictor alike.
#[test]
fn a_predictive_density_is_a_ratio_of_likelihoods() {
    let (x, y) = ([0.0, 1.0, 1.0, 2.5, 4.0, 7.0, 2.0], [0.3, 1.0, 1.4, 3.1, 2.9, 5.0, 2.2]);
    let data = |rows: usize| dataset(&[&x[..rows]], Response::numeric("y", y[..rows].to_vec()));
    let model = json!({"bandwidth": 0.1, "mean": 1, "tau": 2, "scale": 1});
    let [six, seven] = [6, 7].map(|rows| target::<SoftOptions>(&data(rows), model.clone(), json!({})));
    let split = |threshold| Piece::Split(six.prior().bins().rule_at_threshold(0, threshold));
    let outline = vec![split(1.7), Piece::Leaf, split(3.0), Piece::Leaf, Piece::Leaf];
    let [before, after] = [&six, &seven].map(|target| {
        target.model().coupling().unwrap().gradient().unwrap().score(&outline, &[0.4], 0.1, &mut Vec::new())
    });
    let fit = six.model().coupling().unwrap().soft_splits().unwrap().fit(outline, &[0.4]).unwrap();
    let (weight, law) = &fit.predict(&data(7), &[6])[0][0];
    assert!((weight.ln() + law.log_density(y[6]) - (after - before)).abs() < 1e-10);
}

#[test]
fn a_restored_chain_goes_on_as_the_original_does() {
    let target = regression(json!({"rules": "oblique", "min_leaf": 0}));
    for spec in
        [json!({"kind": "rjhmc", "nuts": 1}), json!({"kind": "rjhmc", "variant": "published", "leg": 2})]
    {
        let rng = &mut random::stream(1, "restored", &[]);
        let mut restored = Chain::new(kernel(&target, spec), State::dispersed(&target, rng).unwrap());
        let mut original = restored.clone();
        original.advance(&target, 50, rng);
        original.end_warmup();
        let saved = Archive::save(|archive| original.persist(archive)).unwrap();
        assert!(Archive::restore(&saved, |archive| restored.persist(archive)));
        let [first, second] = [original, restored].map(|mut chain| {
            chain.advance(&target, 50, &mut rng.clone());
            (statistics(&target, &chain.state), chain.tally().clone())
        });
        assert_eq!(first, second);
    }
}

/// Runs its kernel at a lower power of the likelihood than it was asked to.
#[derive(Clone)]
struct TooHot(Box<dyn Kernel>);

impl Kernel for TooHot {
    fn step(&mut self, target: &dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Transition {
        self.0.step(&Tempered::new(target, 0.5), state, rng)
    }
}

#[test]
fn nuts_at_the_wrong_temperature_fails_the_joint_test() {
    let nuts = json!({"kind": "rjhmc", "grow_prune": 0, "change_variable": 0, "change": 0, "swap": 0});
    let target = regression(json!({"rules": "oblique", "min_leaf": 0, "beta": 1}));
    let report = joint_test(&target, |target| Box::new(TooHot(kernel(target, nuts.clone()))));
    assert_eq!(report.verdict(), Verdict::Wrong, "{report}");
}

/// Random redraws of a rule share no code with NUTS.
#[test]
fn tempered_nuts_agrees_with_tempered_local_moves() {
    let (target, rng) =
        (regression(json!({"rules": "oblique", "min_leaf": 0})), &mut random::stream(1, "hot", &[]));
    let (hot, start) = (Tempered::new(&target, 0.4), State::dispersed(&target, rng).unwrap());
    let mut draws = |spec: Value| {
        let mut chain = Chain::new(kernel(&target, spec), start.clone());
        chain.advance(&hot, 1000, rng);
        chain.end_warmup();
        let mut draw = || {
            chain.advance(&hot, 4, rng);
            statistics(&target, &chain.state)
        };
        (0..5000).map(|_| draw()).collect::<Vec<_>>()
    };
    let nuts = draws(json!({"kind": "rjhmc", "nuts": 0.5, "change": 0, "swap": 0}));
    let local = draws(json!({"kind": "chipman", "grow": 0.3, "prune": 0.3}));
    let gaps =
        nuts.iter().zip(local).map(|(ours, theirs)| ours.iter().zip(theirs).map(|(a, b)| a - b).collect());
    assert!(largest_error(&gaps.collect::<Vec<_>>(), &[0.0; 7]) < LIMIT);
}
