//! Sweeps must keep the joint law of the parameters and a response that is simulated from them.

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::method::MethodChain;
use treemc_core::{Kernel, Response, Rng, State, random};

use super::enumerated::Miscounting;
use super::{Bart, Ensemble, bart, kernel, specs};
use crate::bart::{Concentration, Noise};
use crate::draws::{log_dirichlet, normal};
use crate::testing::{LIMIT, dataset, largest_change};

/// Three trees on eight rows. Leaves may be empty, so that every draw of the prior has weight.
fn small(is_binary: bool, mut options: Value) -> Bart {
    let labels = vec!["no".to_owned(), "yes".to_owned()];
    let y = if is_binary {
        Response::classes("y", labels, &[0, 1].repeat(4))
    } else {
        Response::numeric("y", [-1.0, 1.0].repeat(4))
    };
    let data = dataset(
        &[&[0.0, 1.0, 2.0, 3.0].repeat(2), &[[0.0; 4], [1.0; 4]].concat(), &[0.0, 1.0, 1.0, 0.0].repeat(2)],
        y,
    );
    (options["trees"], options["mean"], options["tau"]) = (3.into(), 0.4.into(), 0.8.into());
    bart(&data, options, json!({"beta": 1, "min_leaf": 0, "max_depth": 5}))
}

/// A start is an exact draw from the prior, but for its sparse weights.
fn from_prior<'a>(bart: &'a Bart, kernel: Box<dyn Kernel>, rng: &mut Rng) -> Ensemble<'a> {
    let mut chain = Ensemble::start(bart, kernel, rng).unwrap();
    if let Some((weights, Concentration::Sampled)) = chain.weights.as_mut().zip(bart.sparse) {
        let share = rng.random::<f64>().powi(2);
        weights.concentration = 3.0 * share / (1.0 - share);
        weights.logs = log_dirichlet([weights.concentration / 3.0; 3], rng);
        weights.apply(&mut chain.given.prior);
        for (state, means) in &mut chain.members {
            *state = State::from_prior(&chain.given, 1, rng).unwrap();
            *means = state.view().leaves().map(|_| bart.leaf_variance.sqrt() * normal(rng)).collect();
        }
    }
    chain
}

fn change(make: impl Fn() -> Bart, kernel: impl Fn(&Bart) -> Box<dyn Kernel>) -> f64 {
    let (prior, mut bart, rng) = (make(), make(), &mut random::stream(1, "invariance", &[]));
    let kernel = kernel(&prior);
    let pair = |_| {
        let mut drawn = from_prior(&prior, kernel.clone(), rng);
        drawn.observed.fill(0.0);
        let noisy = drawn
            .recomputed()
            .each()
            .map(|residual| drawn.variance.sqrt() * normal(rng) - residual)
            .collect::<Vec<_>>();
        let is_probit = matches!(bart.noise, Noise::Probit);
        bart.response =
            noisy.iter().map(|&y| if is_probit { (y + bart.centre).signum() } else { y }).collect();
        let mut chain = Ensemble::start(&bart, kernel.clone(), rng).unwrap();
        (chain.members, chain.variance, chain.weights) = (drawn.members, drawn.variance, drawn.weights);
        (chain.given.prior, chain.given.residuals) = (drawn.given.prior, chain.recomputed());
        chain.end_warmup();
        [0, 4].map(|sweeps| {
            chain.advance(sweeps, rng);
            let fits = chain
                .observed
                .iter()
                .zip(chain.given.residuals.each())
                .map(|(observed, residual)| observed - residual);
            let mut statistics: Vec<_> = fits.flat_map(|fit| [fit, fit * fit]).collect();
            statistics.extend(
                chain
                    .weights
                    .iter()
                    .map(|weights| weights.logs.iter().map(|log| (2.0 * log).exp()).sum::<f64>()),
            );
            // Bounded, since the concentration has no mean.
            statistics.extend(chain.draw(rng).values.iter().map(|value| value / (10.0 + value.abs())));
            statistics
        })
    };
    largest_change(&(0..20_000).map(pair).collect::<Vec<_>>())
}

#[test]
fn sweeps_keep_the_joint_law() {
    for (is_binary, options) in [
        (false, json!({"shape": 3, "rate": 1})),
        (true, json!({})),
        (false, json!({"shape": 3, "rate": 1, "sparse": true})),
    ] {
        let error = change(|| small(is_binary, options.clone()), |bart| kernel(bart, &specs()[0]));
        assert!(error < LIMIT, "{options}: {error}");
    }
}

#[test]
fn a_wrong_kernel_does_not() {
    assert!(change(|| small(true, json!({})), |_| Box::new(Miscounting)) > LIMIT);
}
