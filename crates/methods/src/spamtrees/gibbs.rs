//! The field's prior as conditionals, and the paper's sweep over its nodes.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use faer::{Mat, MatRef};

use super::SpamTrees;
use super::covariance::Covariance;
use super::factor::Factor;
use super::forest::in_parallel;
use crate::dense::{add_product, add_square, column, column_mut, dot, factorise, product, unwind, whiten};

/// A node's conditionals.
struct Block {
    /// Takes the values of its parent's context and its own to standard normals.
    innovation: Mat<f64>,
    /// A column for each leaf: the slopes of its mean on the context, over its standard deviation.
    slopes: Mat<f64>,
    /// One over that standard deviation.
    weights: Vec<f64>,
    log_determinant: f64,
}

pub struct FieldPrior<'a> {
    model: &'a SpamTrees,
    blocks: Vec<Block>,
}

/// What the observations at a point say of the field there.
#[derive(Clone, Copy)]
pub struct Evidence {
    pub value: f64,
    pub precision: f64,
}

impl<'a> FieldPrior<'a> {
    pub fn new(model: &'a SpamTrees, covariance: &Covariance) -> Option<Self> {
        let blocks: Vec<_> = model.forest.nodes.iter().map(|_| OnceLock::new()).collect();
        let up = |node: usize, factor: Factor, _| {
            let leaves = &model.observed.points[model.forest.nodes[node].leaves.clone()];
            let (links, left) = factor.hanging(covariance, leaves);
            let mut slopes = product(factor.whitener.transpose(), links.as_ref());
            let weights: Vec<f64> = left.iter().map(|variance| variance.sqrt().recip()).collect();
            for (at, weight) in weights.iter().enumerate() {
                slopes.col_as_slice_mut(at).iter_mut().for_each(|slope| *slope *= weight);
            }
            let log_determinant =
                factor.log_determinant + left.iter().map(|variance| variance.ln()).sum::<f64>();
            blocks[node]
                .set(Block { innovation: factor.into_innovation(), slopes, weights, log_determinant })
                .ok()
        };
        model.forest.walk(|node, above| Factor::new(model, covariance, node, above), up)?;
        Some(Self { model, blocks: blocks.into_iter().map(OnceLock::into_inner).collect::<Option<_>>()? })
    }

    /// A node's standardised residuals under the `field`.
    fn innovations(&self, node: usize, field: &[f64]) -> Vec<f64> {
        let forest = &self.model.forest;
        let above = forest.nodes[node].parent.into_iter().flat_map(|parent| forest.context(parent));
        let values: Vec<f64> =
            above.chain(forest.nodes[node].own.clone()).map(|point| field[point]).collect();
        product(self.blocks[node].innovation.as_ref(), column(&values)).col_as_slice(0).to_vec()
    }

    /// Those of its leaves.
    fn leaf_innovations(&self, node: usize, field: &[f64]) -> Vec<f64> {
        let (forest, Block { slopes, weights, .. }) = (&self.model.forest, &self.blocks[node]);
        let context: Vec<f64> = forest.context(node).into_iter().map(|point| field[point]).collect();
        let leaves = field[forest.nodes[node].leaves.clone()].iter().zip(weights).enumerate();
        leaves.map(|(at, (value, weight))| value * weight - dot(slopes.col_as_slice(at), &context)).collect()
    }

    pub fn log_density(&self, field: &[f64]) -> f64 {
        let deviance = |node: usize| {
            let residuals = [self.innovations(node, field), self.leaf_innovations(node, field)].concat();
            Some(self.blocks[node].log_determinant + dot(&residuals, &residuals))
        };
        let deviances = in_parallel((0..self.blocks.len()).collect(), deviance).unwrap_or_default();
        -0.5 * (deviances.iter().sum::<f64>() + field.len() as f64 * TAU.ln())
    }

    /// A node's values from their full conditional (equation 17), given a standard normal for each point.
    ///
    /// Every residual is worked out from the field as it now is. The paper's algorithm 3 leaves out the
    /// other parents' share, and a message that was sent earlier would hold a stale one.
    pub fn redraw(
        &self,
        node: usize,
        field: &[f64],
        evidence: &[Evidence],
        white: &[f64],
    ) -> Option<Vec<f64>> {
        let nodes = &self.model.forest.nodes;
        let (own, size) = (nodes[node].own.clone(), nodes[node].own.len());
        let (mut precision, mut step) = (Mat::zeros(size, size), vec![0.0; size]);
        for (at, point) in own.clone().enumerate() {
            precision[(at, at)] = evidence[point].precision;
            step[at] = evidence[point].precision * (evidence[point].value - field[point]);
        }
        let mut absorb = |slopes: MatRef<'_, f64>, sign: f64, residuals: &[f64]| {
            add_square(precision.as_mut(), 1.0, slopes);
            add_product(column_mut(&mut step), -sign, slopes, column(residuals));
        };
        let innovation =
            |node: usize, first: usize| self.blocks[node].innovation.get(.., first..first + size).transpose();
        absorb(
            innovation(node, self.blocks[node].innovation.ncols() - size),
            1.0,
            &self.innovations(node, field),
        );
        let (first, mut pending) = (self.blocks[node].slopes.nrows() - size, vec![node]);
        while let Some(holder) = pending.pop() {
            let slopes = self.blocks[holder].slopes.get(first..first + size, ..);
            absorb(slopes, -1.0, &self.leaf_innovations(holder, field));
            for &child in &nodes[holder].children {
                absorb(innovation(child, first), 1.0, &self.innovations(child, field));
                pending.extend(nodes[child].extends.then_some(child));
            }
        }
        factorise(precision.as_mut())?;
        whiten(precision.as_ref(), column_mut(&mut step));
        step.iter_mut().zip(&white[own.clone()]).for_each(|(step, white)| *step += white);
        unwind(precision.as_ref(), column_mut(&mut step));
        Some(field[own].iter().zip(step).map(|(value, step)| value + step).collect())
    }

    /// Redraws every level in turn, its nodes being independent given the rest, and then the leaves.
    pub fn sweep(&self, field: &mut [f64], evidence: &[Evidence], white: &[f64]) {
        let nodes = &self.model.forest.nodes;
        for level in 0..self.model.forest.levels {
            let members = (0..nodes.len()).filter(|&node| nodes[node].level == level).collect();
            let drawn = in_parallel(members, |node| Some((node, self.redraw(node, field, evidence, white))));
            for (node, values) in drawn.into_iter().flatten() {
                // The precision does not depend on the field, so a node may stay as it is if that is singular.
                values.into_iter().for_each(|values| field[nodes[node].own.clone()].copy_from_slice(&values));
            }
        }
        for (node, block) in self.blocks.iter().enumerate() {
            let leaves = nodes[node].leaves.clone().zip(&block.weights);
            for ((point, weight), residual) in leaves.zip(self.leaf_innovations(node, field)) {
                let Evidence { value, precision } = evidence[point];
                let whole = precision + weight * weight;
                field[point] += (precision * (value - field[point]) - weight * residual) / whole
                    + white[point] / whole.sqrt();
            }
        }
    }
}
