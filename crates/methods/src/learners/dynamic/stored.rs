//! A cloud without its leaves' rows and summaries, which the training rows give again.

use serde::{Deserialize, Serialize};

use super::cloud::{Cloud, Feed};
use super::nodes::{MOST_DEPTH, Node, Nodes, Split};

#[derive(Serialize, Deserialize)]
pub struct StoredCloud {
    /// A leaf is `None`.
    nodes: Vec<Option<Split>>,
    roots: Vec<usize>,
    scores: Vec<Option<f64>>,
}

/// A stored node's new number, and the count and sum of its places.
type Rebuilt = Option<(usize, [u64; 2])>;

impl StoredCloud {
    pub fn of(cloud: &Cloud) -> Self {
        let (nodes, roots) = cloud.nodes.reached(&cloud.roots);
        Self { nodes: nodes.into_iter().map(Result::ok).collect(), roots, scores: cloud.scores.clone() }
    }

    pub fn restore(self, particles: usize, feed: Feed) -> Option<Cloud> {
        let is_started = self.scores.last().is_some_and(Option::is_some);
        let is_sound = self.roots.len() == particles && self.scores.len() <= feed.order.len();
        (is_sound && (is_started || self.nodes.len() == 1)).then_some(())?;
        let (mut nodes, mut rebuilt) = (Nodes::default(), vec![None; self.nodes.len()]);
        let places: Vec<u32> = (0..self.scores.len() as u32).collect();
        let roots =
            self.roots.iter().map(|&root| self.rebuild((root, 0), &places, feed, &mut nodes, &mut rebuilt));
        let roots = roots.collect::<Option<_>>()?;
        Some(Cloud::new(nodes, roots, self.scores, feed.rules))
    }

    fn rebuild(
        &self,
        (at, depth): (usize, usize),
        places: &[u32],
        feed: Feed,
        nodes: &mut Nodes,
        rebuilt: &mut [Rebuilt],
    ) -> Option<usize> {
        let rows = [places.len() as u64, places.iter().map(|&place| u64::from(place)).sum()];
        if let Some((number, earlier)) = *rebuilt.get(at)? {
            return (earlier == rows).then_some(number);
        }
        let number = match self.nodes[at] {
            None => nodes.push_leaf(feed.leaf(places.to_vec())),
            Some(mut split) => {
                (split.input < feed.rows.width() && depth < MOST_DEPTH).then_some(())?;
                for (side, places) in feed.divide(places, &split).iter().enumerate() {
                    (places.len() >= feed.rules.min_leaf).then_some(())?;
                    split.sides[side] =
                        self.rebuild((split.sides[side], depth + 1), places, feed, nodes, rebuilt)?;
                }
                nodes.push(Node::Split(split))
            }
        };
        rebuilt[at] = Some((number, rows));
        Some(number)
    }
}
