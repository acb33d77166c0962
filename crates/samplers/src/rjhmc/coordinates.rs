//! A tree's continuous rules as one unconstrained vector.
//!
//! A threshold is the logit of its place in its range. Weights are `g / Σg` for independent
//! exponential `g`, whose logs are the coordinates; `Σg` is independent of the weights, and is drawn
//! afresh each time.

use rand::Rng as _;
use rand_distr::Exp1;
use treemc_core::{Bins, Gradient, LogPosterior, Oblique, Outcome, Piece, Rng, State};

/// A split with coordinates: first its threshold's, then one for each of `weighted`.
struct Movable {
    /// Its place in the outline.
    at: usize,
    range: (f64, f64),
    /// The predictors of an oblique rule.
    weighted: Vec<usize>,
}

pub struct Coordinates<'a> {
    target: &'a dyn LogPosterior,
    likelihood: &'a dyn Gradient,
    outline: Vec<Piece>,
    shared: Vec<f64>,
    movable: Vec<Movable>,
    by_rules: Vec<f64>,
}

fn logistic(logit: f64) -> f64 {
    (1.0 + (-logit).exp()).recip()
}

/// The widest range of a predictor's thresholds, if it has any.
pub fn range(target: &dyn LogPosterior, state: &mut State, variable: usize) -> Option<(f64, f64)> {
    let choices = state.site(target.prior(), state.tree().root()).choices(variable);
    choices.interval().filter(|(low, high)| low < high)
}

impl<'a> Coordinates<'a> {
    /// The coordinates of a state with its position in them, unless no rule is continuous.
    pub fn of(target: &'a dyn LogPosterior, state: &mut State, rng: &mut Rng) -> Option<(Self, Vec<f64>)> {
        let likelihood = target.model().coupling()?.gradient()?;
        let outline = state.tree().outline(state.tree().root());
        let (mut movable, mut position) = (Vec::new(), Vec::new());
        for (at, piece) in outline.iter().enumerate() {
            let Piece::Split(rule) = piece else { continue };
            let (threshold, range, weights) = match (rule.oblique(), rule.threshold()) {
                (Some(oblique), _) => (oblique.threshold, (0.0, 1.0), &oblique.weights[..]),
                (_, Some(threshold)) => (threshold, range(target, state, rule.variable())?, &[][..]),
                _ => continue,
            };
            let weighted: Vec<usize> = (0..weights.len()).filter(|&index| weights[index] > 0.0).collect();
            let total: f64 = weighted.iter().map(|_| rng.sample::<f64, _>(Exp1)).sum();
            position.push(((threshold - range.0) / (range.1 - threshold)).ln());
            position.extend(weighted.iter().map(|&index| (total * weights[index]).ln()));
            movable.push(Movable { at, range, weighted });
        }
        let shared = state.shared().to_vec();
        (!movable.is_empty()).then_some((
            Self { target, likelihood, outline, shared, movable, by_rules: Vec::new() },
            position,
        ))
    }

    /// That of the target's own gates.
    pub fn bandwidth(&self) -> f64 {
        self.likelihood.bandwidth()
    }

    /// The tempered likelihood times a uniform law on the rules, with the Jacobian of the coordinates.
    pub fn log_density(&mut self, position: &[f64], bandwidth: f64, gradient: &mut [f64]) -> f64 {
        self.place(self.target.prior().bins(), position);
        self.by_rules.clear();
        let score = self.likelihood.score(&self.outline, &self.shared, bandwidth, &mut self.by_rules);
        if !score.is_finite() {
            return f64::NEG_INFINITY;
        }
        let power = self.target.inverse_temperature();
        let (mut log_density, mut next, mut by_rules) = (power * score, 0, &self.by_rules[..]);
        for Movable { at, range: (low, high), weighted } in &self.movable {
            let share = logistic(position[next]);
            let slope = share * logistic(-position[next]);
            log_density += slope.ln();
            gradient[next] = power * by_rules[0] * (high - low) * slope + 1.0 - 2.0 * share;
            let Piece::Split(rule) = &self.outline[*at] else { unreachable!("only splits move") };
            let weights = rule.oblique().map_or(&[][..], |oblique| &oblique.weights);
            let by_weight;
            (by_weight, by_rules) = by_rules[1..].split_at(weights.len());
            let mean: f64 = weights.iter().zip(by_weight).map(|(weight, by)| weight * by).sum();
            next += 1;
            for &variable in weighted {
                let amount = position[next].exp();
                log_density += position[next] - amount;
                gradient[next] = power * weights[variable] * (by_weight[variable] - mean) + 1.0 - amount;
                next += 1;
            }
        }
        log_density
    }

    /// Proposes the rules at `position`, which a transition that is reversible for
    /// [`log_density`](Self::log_density) has reached. The likelihood then cancels, and the prior's
    /// ratio, which is 1 if the prior is uniform on the rules, decides.
    pub fn propose(mut self, position: &[f64], state: &mut State, rng: &mut Rng) -> Outcome {
        self.place(self.target.prior().bins(), position);
        let root = state.tree().root();
        let nodes: Vec<_> = state.tree().nodes(root).collect();
        let mut edit = state.edit(self.target, root);
        for (node, piece) in nodes.into_iter().zip(self.outline) {
            if let Piece::Split(rule) = piece {
                edit.set_rule(node, rule);
            }
        }
        let log_proposal_ratio = -self.target.inverse_temperature() * edit.log_likelihood_ratio();
        edit.accept_or_reject(log_proposal_ratio, rng)
    }

    fn place(&mut self, bins: &Bins, mut position: &[f64]) {
        for Movable { at, range: (low, high), weighted } in &self.movable {
            let (threshold, logs) =
                (low + (high - low) * logistic(position[0]), &position[1..][..weighted.len()]);
            position = &position[1 + weighted.len()..];
            let Piece::Split(rule) = &mut self.outline[*at] else { unreachable!("only splits move") };
            *rule = if weighted.is_empty() {
                bins.rule_at_threshold(rule.variable(), threshold)
            } else {
                let mut weights = vec![0.0; bins.variables()];
                weighted.iter().zip(logs).for_each(|(&variable, log)| weights[variable] = log.exp());
                let total: f64 = weights.iter().sum();
                weights.iter_mut().for_each(|weight| *weight /= total);
                Oblique { weights, threshold }.into()
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};
    use treemc_core::plugin::{ModelPlugin, PriorPlugin};
    use treemc_core::prior::CgmOptions;
    use treemc_core::{Column, Dataset, Response, Target, Tempered, random};
    use treemc_models::SoftOptions;

    use super::*;

    /// Through the gates, the likelihood and the coordinates, on predictors in unlike units with
    /// repeated rows, a constant and levels.
    #[test]
    fn gradients_match_finite_differences() {
        let rng = &mut random::stream(1, "gradients", &[]);
        let numbers = |of: fn(u32) -> f64| (0..30).map(|row| of(row % 21)).collect();
        let codes: Vec<u32> = (0..30).map(|row| row * row % 7 % 3).collect();
        let columns = vec![
            Column::numeric("a", numbers(|row| 100.0 + 7.0 * f64::from(row))),
            Column::numeric("constant", numbers(|_| 4.0)),
            Column::categorical("c", vec!["u".into(), "v".into()], (0..30).map(|row| row % 21 % 2).collect()),
            Column::numeric("b", numbers(|row| f64::from(row).sin() / 10.0)),
        ];
        let responses = [
            Response::classes("y", ["p", "q", "r"].map(String::from).into(), &codes),
            Response::numeric("y", (0..30).map(|row| f64::from(row / 8) + f64::from(row).cos()).collect()),
        ];
        let mut compared = 0;
        for (response, rules) in responses.iter().flat_map(|y| [(y, "continuous"), (y, "oblique")]) {
            let data = Dataset::new(columns.clone()).unwrap().with_response(response.clone()).unwrap();
            let prior =
                json!({"rules": rules, "available": "anywhere", "min_leaf": 0, "max_depth": 3, "beta": 0.5});
            let prior = from_value::<CgmOptions>(prior).unwrap().build(&data, 0).unwrap();
            let target = Target::new(prior, SoftOptions::default().build(&data).unwrap());
            let target = Tempered::new(&target, 0.7);
            for _ in 0..10 {
                let mut state = State::dispersed(&target, rng).unwrap();
                let Some((mut coordinates, position)) = Coordinates::of(&target, &mut state, rng) else {
                    continue;
                };
                let [mut gradient, mut spare] = [(); 2].map(|()| vec![0.0; position.len()]);
                coordinates.log_density(&position, 0.08, &mut gradient);
                for (index, analytic) in gradient.into_iter().enumerate() {
                    let [below, above] = [-1e-5, 1e-5].map(|shift| {
                        let mut moved = position.clone();
                        moved[index] += shift;
                        coordinates.log_density(&moved, 0.08, &mut spare)
                    });
                    let numeric = (above - below) / 2e-5;
                    assert!(
                        (analytic - numeric).abs() < 1e-5 * (1.0 + numeric.abs()),
                        "{rules}: {analytic}, not {numeric}"
                    );
                    compared += 1;
                }
            }
        }
        assert!(compared > 200, "{compared}");
    }
}
