//! Transformed iterative Mondrian forests (Baptista, O'Reilly and Xie 2024). A step fits one forest, and
//! the last forest comes after the last map.

mod options;
#[cfg(test)]
mod tests;
mod transform;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use treemc_core::method::Fit;
use treemc_core::output::Output;
use treemc_core::random;

use super::curve;
use super::mondrian::outline::Outline;
use super::mondrian::points::Points;
use super::mondrian::tree::{Node, Soil, Tree};
use super::pass::Learn;
use super::point::PointFit;
use super::rows::Rows;
pub use options::TrimOptions;

struct Trim {
    rows: Rows,
    first_map: DMatrix<f64>,
    options: TrimOptions,
}

#[derive(Clone, Serialize, Deserialize)]
struct Round {
    /// The latest forest, and the map of its inputs row by row.
    forest: Vec<Outline>,
    map: Vec<Vec<f64>>,
    /// What the map was made from, once it has been updated.
    outer_product: Option<Vec<Vec<f64>>>,
    /// The training RMSE of each forest so far.
    errors: Vec<f64>,
}

/// For each tree, its nodes with each leaf's mean response.
struct Forest(Vec<Vec<(Node, f64)>>);

impl Forest {
    fn new<'a>(trees: impl Iterator<Item = Tree<'a>>, y: &[f64]) -> Self {
        let with_means = |tree: Tree| {
            let mean = |at: usize| {
                tree.rows(at).map(|row| y[row as usize]).sum::<f64>() / tree.rows(at).count() as f64
            };
            tree.nodes.iter().enumerate().map(|(at, &node)| (node, mean(at))).collect()
        };
        Self(trees.map(with_means).collect())
    }

    fn at(&self, mapped: &[f64]) -> f64 {
        let of_tree = |nodes: &Vec<(Node, f64)>| {
            let mut at = 0;
            while let Node::Split(split) = nodes[at].0 {
                at = split.sides[usize::from(mapped[split.input as usize] as f32 > split.cut)] as usize;
            }
            nodes[at].1
        };
        self.0.iter().map(of_tree).sum::<f64>() / self.0.len() as f64
    }
}

impl Trim {
    /// Measured from the first row, so that an offset does not use up the trees' single precision.
    fn apply(&self, map: &DMatrix<f64>, x: &[f64]) -> DVector<f64> {
        map * DVector::from_iterator(x.len(), x.iter().zip(self.rows.x(0)).map(|(x, origin)| x - origin))
    }

    /// The training rows under `map`: a column each, and as the trees take them.
    fn mapped(&self, map: &DMatrix<f64>) -> (DMatrix<f64>, Points) {
        let columns: Vec<_> = self.rows.all().map(|x| self.apply(map, x)).collect();
        (
            DMatrix::from_columns(&columns),
            Points::new(self.rows.width(), columns.iter().map(DVector::as_slice)),
        )
    }

    fn soil<'a>(&self, points: &'a Points) -> Soil<'a> {
        Soil { points, labels: None, min_split: 2, lifetime: self.options.lifetime as f32 }
    }

    fn forest(&self, outlines: &[Outline], points: &Points) -> Forest {
        Forest::new(
            outlines.iter().map(|tree| tree.plant(self.soil(points), self.rows.count())),
            &self.rows.y,
        )
    }

    fn map(&self, round: &Round) -> DMatrix<f64> {
        transform::matrix(&round.map, self.rows.width()).expect("a map is checked when it is read")
    }
}

impl Learn for Trim {
    type State = Round;
    type Stored = Round;

    const IS_ONLINE: bool = false;

    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn steps(&self) -> usize {
        self.options.iterations + 1
    }

    fn begin(&self, _: u64) -> Round {
        Round {
            forest: Vec::new(),
            map: transform::lists(&self.first_map),
            outer_product: None,
            errors: Vec::new(),
        }
    }

    fn step(&self, round: &mut Round, step: usize, seed: u64) {
        let (mut map, count) = (self.map(round), self.rows.count());
        if step > 0 {
            let (mapped, points) = self.mapped(&map);
            let forest = self.forest(&round.forest, &points);
            let found = transform::outer_product(&mapped, &map, self.options.step, |point| forest.at(point));
            map = transform::map_of(&found, self.options.diagonal).unwrap_or(map);
            (round.map, round.outer_product) = (transform::lists(&map), Some(transform::lists(&found)));
        }
        let (mapped, points) = self.mapped(&map);
        let grow = |tree: usize| {
            Tree::grown(self.soil(&points), count, &mut random::stream(seed, "", &[step as u64, tree as u64]))
        };
        round.forest = (0..self.options.trees).map(|tree| Outline::of(&grow(tree), count)).collect();
        let (forest, columns) =
            (self.forest(&round.forest, &points), mapped.as_slice().chunks_exact(self.rows.width()));
        let squares: f64 = columns.zip(&self.rows.y).map(|(point, y)| (forest.at(point) - y).powi(2)).sum();
        round.errors.push((squares / count as f64).sqrt());
    }

    fn size(&self, round: &Round) -> f64 {
        Outline::mean_leaves(&round.forest)
    }

    fn store(&self, round: &Round) -> Round {
        round.clone()
    }

    fn restore(&self, round: Round, _: u64) -> Option<Round> {
        let width = self.rows.width();
        let is_sound = round
            .outer_product
            .iter()
            .chain([&round.map])
            .all(|rows| transform::matrix(rows, width).is_some())
            && round.forest.iter().all(|tree| tree.is_sound(width, self.options.lifetime as f32));
        is_sound.then_some(round)
    }

    fn fit(&self, round: Round) -> Option<Box<dyn Fit + '_>> {
        (round.errors.len() == self.steps() && round.forest.len() == self.options.trees).then_some(())?;
        let (map, mut output) = (self.map(&round), Output::default());
        let forest = self.forest(&round.forest, &self.mapped(&map).1);
        if let Some(found) = &round.outer_product {
            transform::describe(&mut output, &transform::matrix(found, self.rows.width())?, &self.rows);
            let errors = (0_u32..).map(f64::from).zip(round.errors).collect();
            let caption = "The learning curve: the error on the training rows after each update of the map.";
            curve::add(&mut output, caption, ["iterations", "RMSE"], vec![("training RMSE", errors)]);
        }
        let estimate = move |x: &[f64]| forest.at(self.apply(&map, x).as_slice());
        Some(Box::new(PointFit { rows: &self.rows, estimate, output }))
    }
}
