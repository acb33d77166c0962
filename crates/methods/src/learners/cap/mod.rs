//! Convex adaptive partitioning (Hannah and Dunson 2013). The whole search is one step.

mod candidates;
mod options;
mod partition;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::{Cell, Output, Table};
use treemc_core::random;

use super::pass::Learn;
use super::point::PointFit;
use super::rows::Rows;
use super::{curve, dot};
pub use options::{CapOptions, Curvature};
use partition::Partition;

/// The slopes on the standardised inputs, and then the intercept.
type Plane = Vec<f64>;

#[inline]
fn height(plane: &[f64], x: &[f64]) -> f64 {
    let width = plane.len() - 1;
    plane[width] + dot(&plane[..width], x)
}

struct Cap {
    rows: Rows,
    /// Each row's inputs, and then `sign` times its response, which is convex.
    points: Vec<f64>,
    sign: f64,
    min_leaf: usize,
    cutpoints: usize,
    /// Present for Fast CAP.
    directions: Option<usize>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Search {
    /// Those with the least generalised cross-validation score.
    planes: Vec<Plane>,
    /// For one plane, two and so on, the mean squared error and that score.
    errors: Vec<[f64; 2]>,
}

impl Cap {
    fn point_size(&self) -> usize {
        self.rows.width() + 1
    }

    #[inline]
    fn point(&self, row: usize) -> &[f64] {
        &self.points[row * self.point_size()..][..self.point_size()]
    }

    #[inline]
    fn y(&self, row: usize) -> f64 {
        self.point(row)[self.rows.width()]
    }

    /// The planes in the data's own units.
    fn table(&self, planes: &[Plane]) -> Table {
        let inputs = &self.rows.inputs;
        let names: Vec<_> =
            ["intercept"].into_iter().chain(inputs.iter().map(|input| input.name.as_str())).collect();
        let origin: Vec<f64> = inputs.iter().map(|input| -input.centre / input.spread).collect();
        let line = |plane: &Plane| {
            let slopes = plane.iter().zip(inputs).map(|(slope, input)| slope / input.spread);
            [height(plane, &origin)]
                .into_iter()
                .chain(slopes)
                .map(|value| Cell::Number(self.sign * value))
                .collect()
        };
        Table { rows: planes.iter().map(line).collect(), ..Table::new("planes", &names) }
    }
}

impl Learn for Cap {
    type State = Search;
    type Stored = Search;

    const SIZE: &'static str = "planes";
    const IS_ONLINE: bool = false;

    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn steps(&self) -> usize {
        1
    }

    fn begin(&self, _: u64) -> Search {
        Search::default()
    }

    fn step(&self, search: &mut Search, _: usize, seed: u64) {
        let (mut rng, mut partition) = (random::stream(seed, "directions", &[]), Partition::whole(self));
        loop {
            let errors = partition.errors();
            if search.errors.iter().all(|earlier| errors[1] < earlier[1]) {
                search.planes.clone_from(&partition.planes);
            }
            search.errors.push(errors);
            let is_worsening = search.errors.last_chunk().is_some_and(|[a, b, c]| a[1] < b[1] && b[1] < c[1]);
            if is_worsening && self.directions.is_some() {
                return;
            }
            let Some(best) = candidates::best(&partition, &mut rng) else { return };
            partition = partition.split(best).refitted();
        }
    }

    fn size(&self, search: &Search) -> f64 {
        search.planes.len() as f64
    }

    fn store(&self, search: &Search) -> Search {
        search.clone()
    }

    fn restore(&self, search: Search, _: u64) -> Option<Search> {
        search.planes.iter().all(|plane| plane.len() == self.point_size()).then_some(search)
    }

    fn fit(&self, Search { planes, errors }: Search) -> Option<Box<dyn Fit + '_>> {
        let (mut output, [_, score]) = (Output::default(), *errors.get(planes.len().checked_sub(1)?)?);
        output.details.extend([("planes".to_owned(), planes.len() as f64), ("gcv".to_owned(), score)]);
        output.notes.push(format!(
            "Cross-validation chose {} of up to {} planes.",
            planes.len(),
            errors.len()
        ));
        output.tables.push(self.table(&planes));
        let line = |which: usize| {
            (1_u32..).map(f64::from).zip(errors.iter().map(|errors| errors[which].sqrt())).collect()
        };
        let caption = "The learning curve: the error as planes are added. The fit has the least generalised cross-validation error.";
        curve::add(
            &mut output,
            caption,
            ["planes", "RMSE"],
            vec![("training", line(0)), ("cross-validation", line(1))],
        );
        let estimate =
            move |x: &[f64]| self.sign * planes.iter().map(|plane| height(plane, x)).fold(f64::MIN, f64::max);
        Some(Box::new(PointFit { rows: &self.rows, estimate, output }))
    }
}
