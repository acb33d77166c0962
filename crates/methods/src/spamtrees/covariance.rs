//! The cross-covariance of the fields (Peruzzi and Dunson 2022, equation 18), and its prior.
//!
//! At distance `h`, responses `i` and `j` have covariance `s_i s_j exp(-φ h / √g) / g`, plus
//! `t_i² exp(-φ_i h)` if they are the same. Here `g = (1 + δ_ij)^b`, and `δ_ij` is a distance in a latent
//! plane. In three dimensions the divisor must be `g^1.5` for this to be a covariance (Gneiting 2002).

use faer::Mat;
use pulp::{Arch, NullaryFnOnce};
use serde::{Deserialize, Serialize};

use super::points::Point;
use crate::dense::decay;

/// The share of its variance that a point has to itself, so that close points stay apart.
pub const JITTER: f64 = 1e-8;

/// A term `height · exp(-rate · h)`.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Term {
    pub height: f64,
    pub rate: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Covariance {
    /// For each pair of responses, row by row.
    pub shared: Vec<Term>,
    pub own: Vec<Term>,
}

/// Points by coordinate, for vector instructions.
#[derive(Clone, Default)]
pub struct Columns {
    axes: [Vec<f64>; 3],
    responses: Vec<usize>,
}

impl Columns {
    pub fn with(mut self, points: &[Point]) -> Self {
        for (axis, values) in self.axes.iter_mut().enumerate() {
            values.extend(points.iter().map(|point| point.site[axis]));
        }
        self.responses.extend(points.iter().map(|point| point.response));
        self
    }
}

impl Covariance {
    /// The number of its parameters. One response has a single term, since two could not be told apart.
    pub fn dimension(responses: usize) -> usize {
        match responses {
            1 => 2,
            2 => 8,
            _ => 5 * responses - 1,
        }
    }

    /// From parameters whose prior is standard normal, and the sign of each `s_i`.
    pub fn new(parameters: &[f64], signs: &[f64], axes: usize) -> Self {
        let (responses, mut parameters) = (signs.len(), parameters.iter().copied());
        let mut next = || parameters.next().expect("there are as many parameters as the dimension");
        let (sd, rate) = (|t: f64| 0.6 * t.exp(), |t: f64| 6.0 * (1.5 * t).exp());
        let (common, loadings): (f64, Vec<f64>) =
            (rate(next()), signs.iter().map(|sign| sign * sd(next())).collect());
        let own = match responses {
            1 => vec![Term::default()],
            _ => (0..responses).map(|_| Term { height: sd(next()).powi(2), rate: rate(next()) }).collect(),
        };
        // The first three are placed so that no turn or reflection of the plane is left.
        let place = |response| match response {
            0 => (0.0, 0.0),
            1 => (0.5 * (1.5 * next()).exp(), 0.0),
            2 => (next(), 0.5 * (1.5 * next()).exp()),
            _ => (next(), next()),
        };
        let places: Vec<(f64, f64)> = (0..responses).map(place).collect();
        let power = if responses > 2 { (1.0 + (-1.7 * next()).exp()).recip() } else { 1.0 };
        let term = |pair: usize| {
            let (i, j) = (pair / responses, pair % responses);
            let g = (1.0 + (places[i].0 - places[j].0).hypot(places[i].1 - places[j].1)).powf(power);
            let divisor = if axes > 2 { g.powf(1.5) } else { g };
            Term { height: loadings[i] * loadings[j] / divisor, rate: common / g.sqrt() }
        };
        Self { shared: (0..responses * responses).map(term).collect(), own }
    }

    pub fn is_sound(&self, responses: usize) -> bool {
        (self.own.len(), self.shared.len()) == (responses, responses * responses)
            && self.shared.iter().chain(&self.own).all(|term| term.rate >= 0.0)
            && (0..responses).all(|response| self.variance(response) > 0.0)
    }

    /// Without the jitter.
    pub fn at(&self, [i, j]: [usize; 2], distance: f64) -> f64 {
        let value = |term: Term| term.height * (-term.rate * distance).exp();
        value(self.shared[i * self.own.len() + j]) + if i == j { value(self.own[i]) } else { 0.0 }
    }

    pub fn variance(&self, response: usize) -> f64 {
        (1.0 + JITTER) * (self.shared[response * (self.own.len() + 1)].height + self.own[response].height)
    }

    /// Without the jitter.
    pub fn between(&self, rows: &Columns, columns: &[Point]) -> Mat<f64> {
        let mut matrix = Mat::zeros(rows.responses.len(), columns.len());
        Arch::new().dispatch(Fill { covariance: self, rows, columns, matrix: &mut matrix });
        matrix
    }

    pub fn among(&self, points: &[Point]) -> Mat<f64> {
        let mut matrix = self.between(&Columns::default().with(points), points);
        points.iter().enumerate().for_each(|(at, point)| matrix[(at, at)] = self.variance(point.response));
        matrix
    }
}

// A closure would be compiled outside the function that has the instructions.
struct Fill<'a> {
    covariance: &'a Covariance,
    rows: &'a Columns,
    columns: &'a [Point],
    matrix: &'a mut Mat<f64>,
}

impl NullaryFnOnce for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        let (Covariance { shared, own }, responses) = (self.covariance, &self.rows.responses);
        let (count, mut index) = (responses.len(), 0);
        let [x, y, z] = self.rows.axes.each_ref().map(|values| &values[..count]);
        for run in self.columns.chunk_by(|first, second| first.response == second.response) {
            let (j, own_term) = (run[0].response, own[run[0].response]);
            let heights: Vec<f64> = responses.iter().map(|i| shared[j * own.len() + i].height).collect();
            let rates: Vec<f64> = responses.iter().map(|i| shared[j * own.len() + i].rate).collect();
            let owns: Vec<f64> = responses.iter().map(|&i| f64::from(i == j) * own_term.height).collect();
            let (heights, rates, owns) = (&heights[..count], &rates[..count], &owns[..count]);
            for Point { site, .. } in run {
                let column = &mut self.matrix.col_as_slice_mut(index)[..count];
                for at in 0..count {
                    let (dx, dy, dz) = (x[at] - site[0], y[at] - site[1], z[at] - site[2]);
                    let h = (dx * dx + dy * dy + dz * dz).sqrt();
                    column[at] = heights[at] * decay(rates[at] * h) + owns[at] * decay(own_term.rate * h);
                }
                index += 1;
            }
        }
    }
}
