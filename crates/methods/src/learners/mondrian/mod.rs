//! Mondrian forests (Lakshminarayanan, Roy and Teh 2014, 2016). A step grows one tree.

mod classes;
mod descent;
mod fit;
mod options;
pub mod outline;
pub mod points;
mod regression;
#[cfg(test)]
mod tests;
pub mod tree;

use treemc_core::method::Fit;
use treemc_core::random;

use super::pass::Learn;
use super::rows::Rows;
pub use options::{MondrianGrowth, MondrianOptions};
use outline::Outline;
use points::Points;
use tree::{Soil, Tree};

struct Mondrian {
    rows: Rows,
    points: Points,
    min_split: usize,
    options: MondrianOptions,
}

impl Mondrian {
    fn soil(&self) -> Soil<'_> {
        Soil {
            points: &self.points,
            labels: (self.rows.classes > 0).then_some(&self.rows.y),
            min_split: self.min_split,
            lifetime: self.options.lifetime.map_or(f32::INFINITY, |lifetime| lifetime as f32),
        }
    }
}

impl Learn for Mondrian {
    type State = Vec<Outline>;
    type Stored = Vec<Outline>;

    const IS_ONLINE: bool = true;

    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn steps(&self) -> usize {
        self.options.trees
    }

    fn begin(&self, _: u64) -> Vec<Outline> {
        Vec::new()
    }

    fn step(&self, forest: &mut Vec<Outline>, step: usize, seed: u64) {
        let (soil, count) = (self.soil(), self.rows.count());
        let stream = |row: usize| random::stream(seed, "", &[step as u64, row as u64]);
        let (mut tree, seen) = match (forest.get(step), self.options.growth) {
            (Some(earlier), _) => (earlier.plant(soil, earlier.rows), earlier.rows),
            (None, MondrianGrowth::Online) => (Tree::new(soil), 0),
            (None, MondrianGrowth::Batch) => (Tree::grown(soil, count, &mut stream(0)), count),
        };
        (seen..count).for_each(|row| tree.extend(row as u32, &mut stream(row)));
        forest.resize_with(forest.len().max(step + 1), Outline::default);
        forest[step] = Outline::of(&tree, count);
    }

    fn size(&self, forest: &Vec<Outline>) -> f64 {
        Outline::mean_leaves(forest)
    }

    fn store(&self, forest: &Vec<Outline>) -> Vec<Outline> {
        forest.clone()
    }

    fn restore(&self, forest: Vec<Outline>, _: u64) -> Option<Vec<Outline>> {
        let is_sound = |tree: &Outline| {
            (1..=self.rows.count()).contains(&tree.rows)
                && tree.is_sound(self.rows.width(), self.soil().lifetime)
        };
        forest.iter().all(is_sound).then_some(forest)
    }

    fn fit(&self, forest: Vec<Outline>) -> Option<Box<dyn Fit + '_>> {
        let is_complete =
            forest.len() == self.options.trees && forest.iter().all(|tree| tree.rows == self.rows.count());
        is_complete.then(|| Box::new(fit::Fitted::new(self, forest)) as _)
    }
}
