//! Predictions from the forest. A tree's boxes are rebuilt when it is needed, so only one tree's are held.

use std::sync::Arc;

use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::{Dataset, Mixed, Signal};
use treemc_models::distributions::{Classes, Noisy, Normal};

use super::Mondrian;
use super::classes::Smoothed;
use super::outline::Outline;
use super::points::Points;
use super::regression::{Part, Posterior, Prior};
use crate::columns::mean_and_variance;
use crate::learners::curve;

pub struct Fitted<'a> {
    learner: &'a Mondrian,
    forest: Vec<Outline>,
    /// The response is `centre + unit * standardised`.
    centre: f64,
    unit: f64,
    standardised: Vec<f64>,
    prior: Prior,
}

impl<'a> Fitted<'a> {
    pub(super) fn new(learner: &'a Mondrian, forest: Vec<Outline>) -> Self {
        let (Mondrian { rows, options, .. }, count) = (learner, learner.rows.count() as f64);
        let (centre, variance) = mean_and_variance(rows.y.iter().copied());
        let unit = if variance > 0.0 { variance.sqrt() } else { 1.0 };
        // The authors' defaults.
        let ratio = (2.0 * count).min(500.0);
        let prior = Prior {
            gamma1: 2.0 * ratio / (ratio + 2.0),
            gamma2: rows.width() as f64 / (options.time_scale.unwrap_or(1.0) * count.max(2.0).log2()),
            noise: options.sigma.map_or(ratio.recip(), |noise| (noise / unit).powi(2).clamp(1e-30, 1e30)),
        };
        let standardised = rows.y.iter().map(|y| (y - centre) / unit).collect();
        let mut fitted = Self { learner, forest, centre, unit, standardised, prior };
        if options.fit_prior {
            fitted.prior = fitted.likeliest_prior();
        }
        fitted
    }

    /// The prior under which the first few trees have the highest evidence. `gamma2` and the ratio of the
    /// noise to `gamma1` are found on ever finer grids, and the common scale of those two in closed form.
    fn likeliest_prior(&self) -> Prior {
        const TREES: usize = 4;
        let trees: Vec<_> =
            self.forest.iter().take(TREES).map(|tree| tree.plant(self.learner.soil(), tree.rows)).collect();
        let count = (trees.len() * self.standardised.len()) as f64;
        let judged = |prior: Prior| {
            let posteriors = trees.iter().map(|tree| Posterior::new(tree, &self.standardised, prior));
            let (peak, misfit) =
                posteriors.fold((0.0, 0.0), |(peak, misfit), own| (peak + own.log_peak, misfit + own.misfit));
            let scale = (misfit / count).max(1e-12);
            (peak - 0.5 * count * scale.ln(), prior, scale)
        };
        let refine = |middle: (f64, Prior, f64), factor: f64| {
            let Prior { gamma1, gamma2, noise } = middle.1;
            let grid = (-2..=2)
                .flat_map(|first| (-2..=2).map(move |second| [first, second].map(|step| factor.powi(step))));
            let grid = grid.map(|[first, second]| {
                judged(Prior { gamma1, gamma2: first * gamma2, noise: second * noise })
            });
            grid.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or(middle)
        };
        let start = judged(Prior { noise: 0.01, ..self.prior });
        let (_, best, scale) = [10.0, 3.0, 1.5, 1.15].into_iter().fold(start, refine);
        Prior { gamma1: scale * best.gamma1, noise: scale * best.noise, ..best }
    }

    fn gamma(&self) -> f64 {
        self.learner.options.gamma.unwrap_or(10.0 * self.learner.rows.width() as f64)
    }

    /// Each point's class probabilities given the first `count` rows, end to end.
    fn probabilities(&self, points: &Points, count: usize) -> Vec<f64> {
        let (rows, classes) = (&self.learner.rows, self.learner.rows.classes);
        let (mut sums, mut room) = (vec![0.0; points.count() * classes], vec![0.0; classes]);
        for outline in &self.forest {
            let tree = outline.plant(self.learner.soil(), count);
            let smoothed = Smoothed::new(&tree, &rows.y, classes, self.gamma());
            for (row, sums) in (0..).zip(sums.chunks_exact_mut(classes)) {
                smoothed.add(points.at(row), &mut room, sums);
            }
        }
        for sums in sums.chunks_exact_mut(classes) {
            let total: f64 = sums.iter().sum();
            sums.iter_mut().for_each(|sum| *sum /= total);
        }
        sums
    }

    /// Hands `add` each point's number with each part of its standardised prediction, given the first `count` rows.
    fn parts(&self, points: &Points, count: usize, mut add: impl FnMut(usize, Part)) {
        let share = 1.0 / self.forest.len() as f64;
        for outline in &self.forest {
            let tree = outline.plant(self.learner.soil(), count);
            let posterior = Posterior::new(&tree, &self.standardised, self.prior);
            for row in 0..points.count() {
                posterior.predict(points.at(row as u32), |part| {
                    add(row, Part { weight: share * part.weight, ..part })
                });
            }
        }
    }

    /// The error rate or the RMSE on the last rows, which are `points`, given the first `count`.
    fn error(&self, points: &Points, count: usize) -> f64 {
        let (rows, first) = (&self.learner.rows, self.learner.rows.count() - points.count());
        if rows.classes == 0 {
            let mut residuals = self.standardised[first..].to_vec();
            self.parts(points, count, |row, part| residuals[row] -= part.weight * part.mean);
            return self.unit
                * (crate::learners::dot(&residuals, &residuals) / residuals.len() as f64).sqrt();
        }
        let is_wrong = |&(chances, &label): &(&[f64], &f64)| {
            chances.iter().any(|&chance| chance > chances[label as usize])
        };
        let wrong = self
            .probabilities(points, count)
            .chunks_exact(rows.classes)
            .zip(&rows.y[first..])
            .filter(is_wrong)
            .count();
        wrong as f64 / points.count() as f64
    }
}

impl Fit for Fitted<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        let training = &self.learner.rows;
        let points = Points::new(training.width(), rows.iter().map(|&row| training.read(data, row)));
        if training.classes > 0 {
            let law = |chances: &[f64]| vec![(1.0, Arc::new(Classes(chances.to_vec())) as _)];
            return self
                .probabilities(&points, training.count())
                .chunks_exact(training.classes)
                .map(law)
                .collect();
        }
        let mut mixed = vec![Mixed::new(); rows.len()];
        self.parts(&points, training.count(), |row, Part { weight, mean, variance }| {
            let law = Normal {
                mean: self.centre + self.unit * mean,
                sd: self.unit * (variance + self.prior.noise).sqrt(),
            };
            let signal = Signal { scale: self.unit * variance.sqrt(), freedom: f64::INFINITY };
            mixed[row].push((weight, Arc::new(Noisy(law, signal))));
        });
        mixed
    }

    /// Enough to repay rebuilding the trees, and few enough for their mixtures to fit in memory.
    fn rows_at_once(&self) -> usize {
        if self.learner.rows.classes > 0 { 16_384 } else { (200_000 / self.forest.len()).clamp(64, 16_384) }
    }

    fn output(&self) -> Output {
        const MOST_SCORED: usize = 500;
        let (rows, mut output) = (&self.learner.rows, Output::default());
        let details = match rows.classes {
            0 => vec![
                ("mean", self.centre),
                ("gamma1", self.prior.gamma1 * self.unit.powi(2)),
                ("gamma2", self.prior.gamma2),
                ("sigma", self.prior.noise.sqrt() * self.unit),
            ],
            _ => vec![("gamma", self.gamma())],
        };
        output.details.extend(details.into_iter().map(|(name, value)| (name.to_owned(), value)));
        let scored = (rows.count() / 5).min(MOST_SCORED);
        let points = Points::new(rows.width(), rows.all().skip(rows.count() - scored));
        let counts = (0..8)
            .rev()
            .map(|halvings| (rows.count() - scored) >> halvings)
            .filter(|&count| count > 0 && scored > 0);
        let errors = counts.map(|count| (count as f64, self.error(&points, count))).collect();
        let measure = if rows.classes > 0 { "error rate" } else { "RMSE" };
        let caption = format!(
            "The learning curve: the {measure} on the last {scored} training rows of the forest as it stood after the first rows."
        );
        curve::add(&mut output, &caption, ["rows", measure], vec![(measure, errors)]);
        output
    }
}
