//! Class probabilities in one tree: a hierarchy of normalised stable processes, approximated by
//! interpolated Kneser-Ney smoothing (Lakshminarayanan, Roy and Teh 2014, appendices A and B).

use super::points::Lanes;
use super::tree::{Node, Tree};

pub struct Smoothed<'a> {
    tree: &'a Tree<'a>,
    classes: usize,
    /// The rate at which a node forgets its parent.
    gamma: f64,
    /// By node and class: a leaf's rows, or how many of a split's sides have the class.
    counts: Vec<u32>,
}

impl<'a> Smoothed<'a> {
    /// Every node of `tree` must come after its parent.
    pub fn new(tree: &'a Tree<'a>, labels: &[f64], classes: usize, gamma: f64) -> Self {
        let mut counts = vec![0; tree.nodes.len() * classes];
        for (at, node) in tree.nodes.iter().enumerate().rev() {
            let (own, later) = counts[at * classes..].split_at_mut(classes);
            tree.rows(at).for_each(|row| own[labels[row as usize] as usize] += 1);
            let Node::Split(split) = node else { continue };
            for side in split.sides {
                let below = &later[(side as usize - at - 1) * classes..];
                own.iter_mut().zip(below).for_each(|(own, &below)| *own += u32::from(below > 0));
            }
        }
        Self { tree, classes, gamma, counts }
    }

    /// Adds the probabilities at `x` to `sums`. `smoothed` is room for those of one node.
    pub fn add(&self, x: &[Lanes], smoothed: &mut [f64], sums: &mut [f64]) {
        smoothed.fill(1.0 / self.classes as f64);
        self.tree.descend(x, |stop| {
            let counts = &self.counts[stop.node * self.classes..][..self.classes];
            let (total, tables) = counts.iter().fold((0_u32, 0_u32), |(total, tables), &count| {
                (total.wrapping_add(count), tables.wrapping_add(count.min(1)))
            });
            let (total, tables) = (f64::from(total), f64::from(tables));
            if stop.leaving > 0.0 {
                // The discount of a new node, averaged over its time.
                let both = stop.rate + self.gamma;
                let discount = stop.rate / both * -(-both * stop.span).exp_m1() / stop.leaving;
                let weight = stop.weight * stop.leaving;
                let (own, inherited) = (weight * (1.0 - discount).max(0.0) / tables, weight * discount);
                for ((sum, &count), parent) in sums.iter_mut().zip(counts).zip(&*smoothed) {
                    *sum += own * f64::from(count.min(1)) + inherited * parent;
                }
            }
            // Equation 7.
            let (discount, share) = ((-self.gamma * stop.span).exp(), total.recip());
            for (probability, &count) in smoothed.iter_mut().zip(counts) {
                *probability =
                    share * (f64::from(count) + discount * (tables * *probability - f64::from(count.min(1))));
            }
            if stop.is_leaf {
                crate::learners::add_scaled(sums, stop.weight * (1.0 - stop.leaving), smoothed);
            }
        });
    }
}
