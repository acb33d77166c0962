//! The fixed forest: which points each node holds, and which it depends on.

use std::ops::Range;

use treemc_core::threads;

use super::points::Point;
use crate::spatial::sites::{Extent, Site, extent, squared_distance};

/// With this many subtrees in hand, each is one task for a thread.
const ENOUGH_TASKS: usize = 16;

#[derive(Clone, Copy)]
pub struct Shape {
    pub node_size: usize,
    pub roots: usize,
    pub children: usize,
    pub levels: usize,
    pub depth: usize,
}

pub struct Node {
    pub level: usize,
    pub parent: Option<usize>,
    pub children: Vec<usize>,
    /// Its reference points, in the forest's order.
    pub own: Range<usize>,
    /// The points that hang from it, each on its own. They follow the reference points.
    pub leaves: Range<usize>,
    /// Whether its children and leaves depend on its parent's context too, or on it alone.
    pub extends: bool,
    /// Of all points in its subtree.
    extent: Extent,
}

pub struct Forest {
    pub nodes: Vec<Node>,
    pub roots: Vec<usize>,
    pub levels: usize,
}

/// A point that no node holds yet.
#[derive(Clone, Copy)]
struct Unused {
    index: usize,
    point: Point,
    /// The squared distance to the nearest reference point above it of the same response.
    gap: f64,
}

impl Forest {
    /// Also returns the points in the forest's order.
    pub fn grow(points: &[Point], shape: Shape) -> (Self, Vec<usize>) {
        let unused = |(index, &point)| Unused { index, point, gap: f64::INFINITY };
        let mut unused: Vec<_> = points.iter().enumerate().map(unused).collect();
        let (mut forest, mut order) = (Self { nodes: Vec::new(), roots: Vec::new(), levels: 0 }, Vec::new());
        for region in divide(&mut unused, shape.roots) {
            let root = forest.add(region, None, shape, &mut order);
            forest.roots.push(root);
        }
        let last_alone = forest.levels.saturating_sub(shape.depth);
        forest.nodes.iter_mut().for_each(|node| node.extends = node.level > last_alone);
        (forest, order)
    }

    fn add(
        &mut self,
        region: &mut [Unused],
        parent: Option<usize>,
        shape: Shape,
        order: &mut Vec<usize>,
    ) -> usize {
        let (index, level) = (self.nodes.len(), parent.map_or(0, |parent| self.nodes[parent].level + 1));
        let extent = extent(region.iter().map(|unused| unused.point.site));
        let (own, rest) = choose(region, shape.node_size, &extent);
        let divides = level + 1 < shape.levels && rest.len() >= shape.children * shape.node_size.div_ceil(2);
        let (leaves, rest) = rest.split_at_mut(if divides { 0 } else { rest.len() });
        let [own, leaves] = [own, leaves].map(|points| {
            points.sort_unstable_by_key(|unused| (unused.point.response, unused.index));
            order.extend(points.iter().map(|unused| unused.index));
            order.len() - points.len()..order.len()
        });
        self.nodes.push(Node { level, parent, children: Vec::new(), own, leaves, extends: false, extent });
        self.levels = self.levels.max(level + 1);
        if divides {
            for region in divide(rest, shape.children) {
                let child = self.add(region, Some(index), shape, order);
                self.nodes[index].children.push(child);
            }
        }
        index
    }

    /// The points that a node's children and leaves depend on, its own being last.
    pub fn context(&self, node: usize) -> Vec<usize> {
        let Node { parent, own, extends, .. } = &self.nodes[node];
        let mut points = parent.filter(|_| *extends).map_or_else(Vec::new, |parent| self.context(parent));
        points.extend(own.clone());
        points
    }

    /// The node to hang a new site from: a last descendant of the one with its nearest reference point.
    pub fn attach(&self, points: &[Point], site: &Site) -> usize {
        let mut nearest = (f64::INFINITY, self.roots[0]);
        self.search(&self.roots, points, site, &mut nearest);
        let mut node = nearest.1;
        while let Some(&(_, child)) = self.by_distance(&self.nodes[node].children, site).first() {
            node = child;
        }
        node
    }

    fn search(&self, nodes: &[usize], points: &[Point], site: &Site, nearest: &mut (f64, usize)) {
        for (least, node) in self.by_distance(nodes, site) {
            if least >= nearest.0 {
                return;
            }
            let own = points[self.nodes[node].own.clone()].iter();
            let distance = own.map(|point| squared_distance(&point.site, site)).fold(f64::INFINITY, f64::min);
            if distance < nearest.0 {
                *nearest = (distance, node);
            }
            self.search(&self.nodes[node].children, points, site, nearest);
        }
    }

    /// With the squared distance from `site` to each one's extent.
    fn by_distance(&self, nodes: &[usize], site: &Site) -> Vec<(f64, usize)> {
        let distance = |&node: &usize| {
            let ends = &self.nodes[node].extent;
            let closest = std::array::from_fn(|axis| site[axis].clamp(ends[axis][0], ends[axis][1]));
            (squared_distance(&closest, site), node)
        };
        let mut nodes: Vec<_> = nodes.iter().map(distance).collect();
        nodes.sort_by(|first, second| first.0.total_cmp(&second.0));
        nodes
    }

    /// Calls `down` on each node with what it made of the parent, and then `up` with what that made of
    /// the children. Returns what it made of the roots, or `None` if a call did. Subtrees are spread over
    /// threads and taken depth first, so little is held at once.
    pub fn walk<D: Send + Sync, U: Send>(
        &self,
        down: impl Fn(usize, Option<&D>) -> Option<D> + Sync,
        up: impl Fn(usize, D, Vec<U>) -> Option<U> + Sync,
    ) -> Option<Vec<U>> {
        self.walk_level(self.roots.iter().map(|&root| (root, None)).collect(), &down, &up)
    }

    fn walk_level<D: Send + Sync, U: Send>(
        &self,
        tasks: Vec<(usize, Option<&D>)>,
        down: &(impl Fn(usize, Option<&D>) -> Option<D> + Sync),
        up: &(impl Fn(usize, D, Vec<U>) -> Option<U> + Sync),
    ) -> Option<Vec<U>> {
        if tasks.is_empty() || tasks.len() >= ENOUGH_TASKS {
            return in_parallel(tasks, |(node, above)| self.walk_subtree(node, above, down, up));
        }
        let made = in_parallel(tasks, |(node, above)| Some((node, down(node, above)?)))?;
        let children = made.iter().flat_map(|(node, made)| {
            self.nodes[*node].children.iter().map(move |&child| (child, Some(made)))
        });
        let mut below = self.walk_level(children.collect(), down, up)?.into_iter();
        let gathered = made
            .into_iter()
            .map(|(node, made)| (node, made, below.by_ref().take(self.nodes[node].children.len()).collect()));
        in_parallel(gathered.collect(), |(node, made, below)| up(node, made, below))
    }

    fn walk_subtree<D, U>(
        &self,
        node: usize,
        above: Option<&D>,
        down: &impl Fn(usize, Option<&D>) -> Option<D>,
        up: &impl Fn(usize, D, Vec<U>) -> Option<U>,
    ) -> Option<U> {
        let made = down(node, above)?;
        let below =
            self.nodes[node].children.iter().map(|&child| self.walk_subtree(child, Some(&made), down, up));
        let below = below.collect::<Option<_>>()?;
        up(node, made, below)
    }
}

/// The results in the order of the tasks, unless one fails.
pub fn in_parallel<T: Send, R: Send>(tasks: Vec<T>, work: impl Fn(T) -> Option<R> + Sync) -> Option<Vec<R>> {
    let mut results: Vec<_> = tasks.iter().map(|_| None).collect();
    threads::for_each(tasks.into_iter().zip(&mut results), |(task, result)| *result = work(task));
    results.into_iter().collect()
}

/// Regions of nearly equal numbers of points, by cuts across the longest side.
fn divide(region: &mut [Unused], parts: usize) -> Vec<&mut [Unused]> {
    if parts == 1 {
        return vec![region];
    }
    let sides = extent(region.iter().map(|unused| unused.point.site)).map(|[low, high]| high - low);
    let longest = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
    let key = |unused: &Unused| ([0, 1, 2].map(|turn| unused.point.site[(longest + turn) % 3]), unused.index);
    let (few, cut) = (parts / 2, region.len() * (parts / 2) / parts);
    region.select_nth_unstable_by(cut, |a, b| key(a).partial_cmp(&key(b)).expect("a coordinate is a number"));
    let (left, right) = region.split_at_mut(cut);
    divide(left, few).into_iter().chain(divide(right, parts - few)).collect()
}

/// Up to `count` reference points, and the rest. The responses take turns, the scarcest first, and each
/// takes its point farthest from those it has.
fn choose<'a>(
    region: &'a mut [Unused],
    count: usize,
    extent: &Extent,
) -> (&'a mut [Unused], &'a mut [Unused]) {
    let (count, centre) = (count.min(region.len()), extent.map(|[low, high]| low.midpoint(high)));
    // For each response, the points that it has taken and those that it has left.
    let mut tallies = vec![(0, 0); 1 + region.iter().map(|unused| unused.point.response).max().unwrap_or(0)];
    region.iter().for_each(|unused| tallies[unused.point.response].1 += 1);
    for taken in 0..count {
        let turn =
            (0..tallies.len()).filter(|&at| tallies[at].1 > 0).min_by_key(|&at| tallies[at]).unwrap_or(0);
        tallies[turn] = (tallies[turn].0 + 1, tallies[turn].1 - 1);
        let merit = |&at: &usize| {
            let Unused { index, point, gap } = region[at];
            (gap, -squared_distance(&point.site, &centre), index)
        };
        let best = (taken..region.len())
            .filter(|&at| region[at].point.response == turn)
            .max_by(|a, b| merit(a).partial_cmp(&merit(b)).expect("a distance is a number"));
        region.swap(taken, best.unwrap_or(taken));
        let site = region[taken].point.site;
        for unused in region[taken + 1..].iter_mut().filter(|unused| unused.point.response == turn) {
            unused.gap = unused.gap.min(squared_distance(&unused.point.site, &site));
        }
    }
    region.split_at_mut(count)
}
