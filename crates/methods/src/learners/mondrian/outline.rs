//! A tree without its boxes and rows, which take far more room and which the training rows give again.

use serde::{Deserialize, Serialize};

use super::tree::{Node, Soil, Split, Tree};

#[derive(Clone, Default, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// How many of the first rows it has seen.
    pub rows: usize,
    /// For each node in preorder, the input that it splits on, or -1 for a leaf.
    inputs: Vec<i32>,
    /// For each split.
    cuts: Vec<f32>,
    times: Vec<f32>,
}

impl Outline {
    pub fn of(tree: &Tree, rows: usize) -> Self {
        let (mut outline, mut pending) = (Self { rows, ..Self::default() }, vec![0]);
        while let Some(at) = pending.pop() {
            let Node::Split(Split { time, input, cut, sides }) = tree.nodes[at as usize] else {
                outline.inputs.push(-1);
                continue;
            };
            outline.inputs.push(input as i32);
            outline.cuts.push(cut);
            outline.times.push(time);
            pending.extend([sides[1], sides[0]]);
        }
        outline
    }

    pub fn mean_leaves(forest: &[Self]) -> f64 {
        forest.iter().map(|tree| tree.cuts.len() as f64 + 1.0).sum::<f64>() / forest.len() as f64
    }

    /// Whether it is one whole tree on `width` inputs, whose times rise to less than the `lifetime`.
    pub fn is_sound(&self, width: usize, lifetime: f32) -> bool {
        let fits = |nodes: &[Option<Split>], split: &Split| {
            let is_later = |side: &u32| nodes[*side as usize].is_none_or(|below| below.time >= split.time);
            (split.input as usize) < width
                && (0.0..lifetime).contains(&split.time)
                && split.sides.iter().all(is_later)
        };
        self.nodes().is_some_and(|nodes| nodes.iter().flatten().all(|split| fits(&nodes, split)))
    }

    /// A leaf is `None`.
    fn nodes(&self) -> Option<Vec<Option<Split>>> {
        let (mut rules, mut nodes) = (self.cuts.iter().zip(&self.times), Vec::<Option<Split>>::new());
        let mut unfinished: Vec<usize> = Vec::new();
        for (at, &input) in (0..).zip(&self.inputs) {
            if nodes.last().is_some_and(Option::is_none) {
                nodes[unfinished.pop()?].as_mut()?.sides[1] = at;
            }
            nodes.push(match input {
                -1 => None,
                _ => {
                    let (&cut, &time) = rules.next()?;
                    unfinished.push(at as usize);
                    Some(Split { time, input: input as u32, cut, sides: [at + 1; 2] })
                }
            });
        }
        (!nodes.is_empty() && unfinished.is_empty() && rules.next().is_none()).then_some(nodes)
    }

    /// A sound outline's tree on the first `count` rows, with every node after its parent. Mondrian trees
    /// are projective, so with fewer rows than it has seen this is a tree grown on those alone.
    pub fn plant<'a>(&self, soil: Soil<'a>, count: usize) -> Tree<'a> {
        let (mut tree, mut rows) = (Tree::new(soil), Vec::from_iter(0..count as u32));
        let nodes = self.nodes().unwrap_or_else(|| vec![None]);
        let mut pending = vec![(0, 0, &mut rows[..])];
        while let Some((at, stored, rows)) = pending.pop() {
            let Some(split) = nodes[stored as usize].filter(|_| !soil.is_paused(rows)) else {
                tree.cover(at, rows);
                tree.make_leaf(at, rows);
                continue;
            };
            let on_left = soil.divide(rows, &split, &mut tree.spare);
            match rows.split_at_mut(on_left) {
                (all, []) => pending.push((at, split.sides[0], all)),
                ([], all) => pending.push((at, split.sides[1], all)),
                (left, right) => {
                    let sides = [tree.push(), tree.push()];
                    tree.nodes[at as usize] = Node::Split(Split { sides, ..split });
                    pending.extend([(sides[1], split.sides[1], right), (sides[0], split.sides[0], left)]);
                }
            }
        }
        for at in (0..tree.nodes.len()).rev() {
            if let Node::Split(split) = tree.nodes[at] {
                split.sides.into_iter().for_each(|side| tree.cover_node(at as u32, side));
            }
        }
        tree
    }
}
