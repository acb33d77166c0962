//! How much of each row reaches each leaf, and the derivatives of any function of those shares.

use nalgebra::DMatrix;
use treemc_core::{Dataset, Piece, Rule, UnitScale};

/// Beyond this the logistic function is within 1e-16 of 0 or 1.
const SATURATED: f64 = 37.0;

/// Rows of predictors on the unit scale, with NaN for a missing value.
#[derive(Clone)]
pub struct Points {
    values: DMatrix<f64>,
    pub scale: UnitScale,
}

impl Points {
    pub fn new(data: &Dataset, rows: &[u32], scale: &UnitScale) -> Self {
        let values = DMatrix::from_fn(rows.len(), data.predictors().len(), |at, variable| {
            let value = data.predictors()[variable].value(rows[at] as usize);
            value.map_or(f64::NAN, |value| scale.apply(variable, value))
        });
        Self { values, scale: scale.clone() }
    }

    pub fn none(&self) -> Self {
        Self { values: DMatrix::zeros(0, self.values.ncols()), scale: self.scale.clone() }
    }

    pub fn len(&self) -> usize {
        self.values.nrows()
    }

    /// Writes the share of each point that `rule` sends right; NaN if it reads a missing value.
    fn gate(&self, rule: &Rule, bandwidth: f64, right: &mut [f64]) {
        let threshold = if let Some(oblique) = rule.oblique() {
            for (variable, &weight) in oblique.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0)
            {
                right.iter_mut().zip(column(&self.values, variable)).for_each(|(sum, x)| *sum += weight * x);
            }
            oblique.threshold
        } else {
            right.copy_from_slice(column(&self.values, rule.variable()));
            let Some(threshold) = rule.threshold() else {
                // Levels have no distances, so their gate is hard.
                let known = right.iter_mut().filter(|level| !level.is_nan());
                return known.for_each(|level| *level = f64::from(!rule.sends_left(*level)));
            };
            self.scale.apply(rule.variable(), threshold)
        };
        let sharpness = bandwidth.recip();
        for value in right {
            let z = (*value - threshold) * sharpness;
            *value = if z.abs() > SATURATED { f64::from(z > 0.0) } else { (1.0 + (-z).exp()).recip() };
        }
    }
}

#[inline]
pub fn column(matrix: &DMatrix<f64>, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

#[inline]
pub fn column_mut(matrix: &mut DMatrix<f64>, index: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[index * rows..][..rows]
}

fn rules(outline: &[Piece]) -> impl Iterator<Item = &Rule> {
    outline.iter().filter_map(|piece| if let Piece::Split(rule) = piece { Some(rule) } else { None })
}

/// Points sent down a tree. Each matrix has a row for each point.
pub struct Flow<'a> {
    outline: &'a [Piece],
    points: &'a Points,
    bandwidth: f64,
    /// For each split in preorder, the share of what arrives that goes right.
    gates: DMatrix<f64>,
    /// For each split, the share that arrives.
    arrivals: DMatrix<f64>,
    /// For each leaf, the share that arrives. Each row sums to 1.
    pub shares: DMatrix<f64>,
}

impl<'a> Flow<'a> {
    pub fn new(outline: &'a [Piece], points: &'a Points, bandwidth: f64) -> Self {
        Self::through(outline, points, bandwidth, |_, _| {})
    }

    /// For points with missing values, which `fallback` divides at each split. It also says which
    /// points needed that.
    pub fn with_gaps(
        outline: &'a [Piece],
        points: &'a Points,
        bandwidth: f64,
        fallback: &[f64],
    ) -> (Self, Vec<bool>) {
        let mut has_gap = vec![false; points.len()];
        let flow = Self::through(outline, points, bandwidth, |split, gate| {
            for (right, has_gap) in gate.iter_mut().zip(&mut has_gap).filter(|(right, _)| right.is_nan()) {
                (*right, *has_gap) = (fallback[split], true);
            }
        });
        (flow, has_gap)
    }

    fn through(
        outline: &'a [Piece],
        points: &'a Points,
        bandwidth: f64,
        mut mend: impl FnMut(usize, &mut [f64]),
    ) -> Self {
        let (count, splits) = (points.len(), outline.len() / 2);
        let [mut gates, mut arrivals, mut shares] =
            [splits, splits, splits + 1].map(|columns| DMatrix::zeros(count, columns));
        // What arrives at the nodes that are yet to be visited, the next one last.
        let (mut pending, mut split) = (vec![1.0; count], 0);
        for (at, piece) in outline.iter().enumerate() {
            let top = pending.len() - count;
            let Piece::Split(rule) = piece else {
                column_mut(&mut shares, at - split).copy_from_slice(&pending[top..]);
                pending.truncate(top);
                continue;
            };
            let (gate, arriving) = (column_mut(&mut gates, split), column_mut(&mut arrivals, split));
            points.gate(rule, bandwidth, gate);
            mend(split, gate);
            arriving.copy_from_slice(&pending[top..]);
            pending[top..].iter_mut().zip(&*gate).for_each(|(share, right)| *share *= right);
            pending.extend(arriving.iter().zip(&*gate).map(|(share, right)| share * (1.0 - right)));
            split += 1;
        }
        Self { outline, points, bandwidth, gates, arrivals, shares }
    }

    /// At each split, the share of the arriving rows that goes right, if row `i` is point `point_of[i]`.
    pub fn right_shares(&self, point_of: &[u32]) -> Vec<f64> {
        let share = |split| {
            let cells = point_of.iter().map(|&point| (point as usize, split));
            let (right, all) = cells.fold((0.0, 0.0), |(right, all), cell| {
                (right + self.arrivals[cell] * self.gates[cell], all + self.arrivals[cell])
            });
            if all > 0.0 { right / all } else { 0.5 }
        };
        (0..self.gates.ncols()).map(share).collect()
    }

    /// Turns a function's derivatives by [`shares`](Self::shares) into those by the rules, laid out as
    /// [`Gradient`](treemc_core::Gradient) says. One pass up the tree serves every split.
    pub fn pull_back(mut self, by_share: &DMatrix<f64>, gradient: &mut Vec<f64>) {
        let count = self.points.len();
        let (mut split, mut leaf) = (self.gates.ncols(), self.shares.ncols());
        // The derivatives by what arrives at each finished subtree, the leftmost last.
        let mut finished: Vec<f64> = Vec::new();
        for piece in self.outline.iter().rev() {
            if *piece == Piece::Leaf {
                leaf -= 1;
                finished.extend(column(by_share, leaf));
                continue;
            }
            split -= 1;
            let top = finished.len() - count;
            let (rights, lefts) = finished[top - count..].split_at_mut(count);
            let cells = column_mut(&mut self.arrivals, split).iter_mut().zip(column(&self.gates, split));
            for ((arriving, gate), (right, left)) in cells.zip(rights.iter_mut().zip(&*lefts)) {
                // From here on the cell holds the derivative by the gate's logit.
                *arriving *= gate * (1.0 - gate) * (*right - left);
                *right = left + gate * (*right - left);
            }
            finished.truncate(top);
        }
        for (rule, by_logit) in rules(self.outline).zip((0..).map(|split| self.arrivals.column(split))) {
            let by_threshold = -by_logit.sum() / self.bandwidth;
            if rule.oblique().is_some() {
                gradient.push(by_threshold);
                let variables = (0..self.points.values.ncols()).map(|index| self.points.values.column(index));
                gradient.extend(variables.map(|x| x.dot(&by_logit) / self.bandwidth));
            } else if rule.threshold().is_some() {
                gradient.push(by_threshold / self.points.scale.width(rule.variable()));
            }
        }
    }
}
