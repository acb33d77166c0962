//! A tree on the coordinates, as the boxes of its leaves.

use serde::{Deserialize, Serialize};
use treemc_core::Tree;

use super::sites::{Extent, Site, Space};

type Line = [(f64, f64); 2];

/// The nodes in preorder: a split's axis and the largest value that goes left, or nothing for a leaf.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Partition(pub Vec<Option<(usize, f64)>>);

impl Partition {
    /// `axes` has the variable that stands for each axis in the rules.
    pub fn of(tree: &Tree, axes: &[usize]) -> Self {
        let split = |node| {
            let rule = tree.rule(node)?;
            axes.iter().position(|&variable| variable == rule.variable()).zip(rule.threshold())
        };
        Self(tree.nodes(tree.root()).map(split).collect())
    }

    /// Whether it is a whole tree on so many axes.
    pub fn is_sound(&self, axes: usize) -> bool {
        let open = self.0.iter().try_fold(1_usize, |open, node| match node {
            Some((axis, _)) => (open > 0 && *axis < axes).then_some(open + 1),
            None => open.checked_sub(1),
        });
        open == Some(0)
    }

    pub fn leaves(&self) -> usize {
        self.0.len().div_ceil(2)
    }

    /// Each node with its box, which holds its upper ends and not its lower ones.
    fn nodes(&self) -> impl Iterator<Item = (Option<(usize, f64)>, Extent)> + '_ {
        let mut pending = vec![[[f64::NEG_INFINITY, f64::INFINITY]; 3]];
        self.0.iter().map_while(move |&node| {
            let cell = pending.pop()?;
            if let Some((axis, threshold)) = node {
                let (mut left, mut right) = (cell, cell);
                (left[axis][1], right[axis][0]) =
                    (threshold.min(cell[axis][1]), threshold.max(cell[axis][0]));
                pending.extend([right, left]);
            }
            Some((node, cell))
        })
    }

    /// The leaves' boxes, from left to right.
    pub fn cells(&self) -> Vec<Extent> {
        self.nodes().filter(|(node, _)| node.is_none()).map(|(_, cell)| cell).collect()
    }

    /// Its lines on a `map` of two predictors, if they are the space's only axes. `place` takes the
    /// partition's frame to the coordinates, and is a rotation.
    pub fn lines(
        &self,
        space: &Space,
        map: [(usize, [f64; 2]); 2],
        place: impl Fn(Site) -> Site,
    ) -> Vec<Line> {
        let order = match space.axes[..] {
            [x, y] if [x, y] == [map[0].0, map[1].0] => [0, 1],
            [y, x] if [x, y] == [map[0].0, map[1].0] => [1, 0],
            _ => return Vec::new(),
        };
        let line = |(node, cell): (Option<(usize, f64)>, Extent)| {
            let ((axis, threshold), mut origin, mut direction) = (node?, [0.0; 3], [0.0; 3]);
            (origin[axis], direction[1 - axis]) = (threshold, 1.0);
            let [origin, direction] = [origin, direction].map(|site| order.map(|axis| place(site)[axis]));
            let [mut from, mut to] = cell[1 - axis];
            for (side, (_, ends)) in map.iter().enumerate() {
                let [first, second] = ends.map(|end| (end - origin[side]) / direction[side]);
                (from, to) = (from.max(first.min(second)), to.min(first.max(second)));
            }
            let point = |along: f64| (origin[0] + along * direction[0], origin[1] + along * direction[1]);
            (from < to).then(|| [point(from), point(to)])
        };
        self.nodes().filter_map(line).collect()
    }
}

/// The place among a partition's `cells` of the one that holds `site`.
pub fn locate(cells: &[Extent], site: &Site) -> usize {
    let holds = |cell: &Extent| cell.iter().zip(site).all(|([low, high], at)| low < at && at <= high);
    cells.iter().position(holds).unwrap_or(0)
}

#[test]
fn a_partition_places_sites_and_draws_its_lines() {
    let partition = Partition(vec![Some((0, 0.5)), None, Some((1, 0.25)), None, None]);
    let places =
        [[0.5, 9.0, 0.0], [0.6, 0.25, 0.0], [0.6, 0.3, 0.0]].map(|at| locate(&partition.cells(), &at));
    assert_eq!((places, partition.leaves()), ([0, 1, 2], 3));
    assert!(partition.is_sound(2) && !partition.is_sound(1));
    assert!([0..0, 0..4, 1..5].into_iter().all(|part| !Partition(partition.0[part].to_vec()).is_sound(2)));

    let data = crate::testing::dataset(
        &[&[0.0, 1.0], &[0.0, 1.0]],
        treemc_core::Response::numeric("y", vec![0.0; 2]),
    );
    let lines = |map| partition.lines(&Space::of(&data, "").unwrap(), map, |site| site);
    assert_eq!(
        lines([(0, [0.0, 1.0]), (1, [0.0, 2.0])]),
        [[(0.5, 0.0), (0.5, 2.0)], [(0.5, 0.25), (1.0, 0.25)]]
    );
    assert_eq!(lines([(1, [0.5, 2.0]), (0, [0.0, 1.0])]), [[(0.5, 0.5), (2.0, 0.5)]]);
}
