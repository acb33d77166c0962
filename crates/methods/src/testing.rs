//! What the methods' tests share.

use serde_json::{Map, Value};
use treemc_core::method::{Method, MethodChain, MethodContext, MethodPlugin};
use treemc_core::plugin::PriorPlugin;
use treemc_core::prior::CgmOptions;
use treemc_core::{Archive, Column, Dataset, Kernel, Response, Result, Rng, TreePrior, random};
use treemc_diagnostics::mcse_mean;

/// A right sampler passes this many standard errors once in two million comparisons.
pub const LIMIT: f64 = 5.0;

/// The rest of an experiment file.
#[derive(Default)]
pub struct Rest {
    /// Keys of the `cgm` prior.
    pub prior: Value,
    pub prior_only: bool,
}

impl MethodContext for Rest {
    fn prior(&mut self, data: &Dataset, defaults: &[(&str, Value)]) -> Result<TreePrior> {
        let mut keys: Map<_, _> =
            defaults.iter().map(|(key, value)| ((*key).to_owned(), value.clone())).collect();
        keys.extend(self.prior.as_object().cloned().unwrap_or_default());
        serde_json::from_value::<CgmOptions>(keys.into()).unwrap().build(data, 0)
    }

    fn prior_only(&mut self) -> bool {
        self.prior_only
    }

    fn starts_at_root(&mut self) -> bool {
        false
    }
}

pub fn build<P: MethodPlugin>(data: &Dataset, options: Value, mut rest: Rest) -> Result<Box<dyn Method>> {
    serde_json::from_value::<P>(options).unwrap().build(data, &mut rest)
}

/// Numeric predictors `x1`, `x2`, ...
pub fn dataset(columns: &[&[f64]], response: Response) -> Dataset {
    let columns =
        (1..).zip(columns).map(|(number, values)| Column::numeric(format!("x{number}"), values.to_vec()));
    Dataset::new(columns.collect()).unwrap().with_response(response).unwrap()
}

/// The largest error, in Monte Carlo standard errors, of the means of a chain's `rows` of statistics.
pub fn largest_error(rows: &[Vec<f64>], expected: &[f64]) -> f64 {
    let error = |(index, expected): (usize, &f64)| {
        let trace: Vec<f64> = rows.iter().map(|row| row[index]).collect();
        let mean = trace.iter().sum::<f64>() / trace.len() as f64;
        (mean - expected).abs() / mcse_mean(&[trace]).unwrap_or(1e-9)
    };
    expected.iter().enumerate().map(error).fold(0.0, f64::max)
}

/// The largest mean change, in standard errors, among independent pairs of statistics before and after.
pub fn largest_change(pairs: &[[Vec<f64>; 2]]) -> f64 {
    let error = |index: usize| {
        let changes = || pairs.iter().map(|[before, after]| after[index] - before[index]);
        changes().sum::<f64>().abs() / (changes().map(|change| change * change).sum::<f64>().sqrt() + 1e-6)
    };
    (0..pairs[0][0].len()).map(error).max_by(f64::total_cmp).unwrap()
}

/// A chain that is saved and restored after every stretch of `steps` must equal an unbroken one.
pub fn assert_resumes(method: &dyn Method, kernel: Option<Box<dyn Kernel>>, steps: u64) {
    let stream = || random::stream(1, "checkpoint", &[]);
    let start = |rng: &mut Rng| -> Box<dyn MethodChain> { method.start(kernel.clone(), rng).unwrap() };
    let run = |breaks: bool| {
        let mut rng = stream();
        let (mut chain, mut draws) = (start(&mut rng), Vec::new());
        for stretch in 0..6 {
            if breaks {
                (0..steps).for_each(|_| chain.advance(1, &mut rng));
                let bytes = Archive::save(|archive| chain.persist(archive)).unwrap();
                chain = start(&mut stream());
                assert!(Archive::restore(&bytes, |archive| chain.persist(archive)));
            } else {
                chain.advance(steps, &mut rng);
            }
            match stretch {
                ..2 => {}
                2 => chain.end_warmup(),
                _ => draws.push(chain.draw(&mut rng)),
            }
        }
        assert!(draws.iter().all(|draw| draw.values.len() == method.columns().len()));
        format!("{draws:?} {:?}", chain.report())
    };
    assert!(run(true) == run(false), "a restored chain differs");
}
