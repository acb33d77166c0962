//! Gaussian fields, whose training and test rows are drawn together and exactly.

use rand::Rng as _;
use rand::seq::SliceRandom;
use rand_distr::Exp1;
use treemc_core::{Error, Result, Rng, random};
use treemc_methods::draw_field;

use crate::config::DataOptions;
use crate::input::Table;

/// The coordinates `x1` and `x2`, and two responses, of which NaN is missing.
type Row = [f64; 4];

/// The training and the test rows.
type Rows = [Vec<Row>; 2];

pub struct Field {
    responses: [&'static str; 2],
    /// The default of `rows`, and the most of it and of `test_rows`.
    sizes: [usize; 3],
    /// Takes those two keys.
    draw: fn([usize; 2], &mut Rng) -> Option<Rows>,
}

/// Peruzzi and Dunson (2022), section 4.1: two responses, seen at half and at a tenth of a square grid.
pub const PERUZZI: Field = Field { responses: ["y1", "y2"], sizes: [4900, 10_000, 2000], draw: misaligned };

/// Three segments of [0, 10]² with a process each, and a class at other sites that hints at them.
pub const RISSER: Field = Field { responses: ["y", "class"], sizes: [400, 3000, 3000], draw: segmented };

impl Field {
    pub fn simulate(&self, options: &mut DataOptions) -> Result<(Table, Option<Table>)> {
        let [usual, most, most_held_out] = self.sizes;
        let (rows, test_rows) = (*options.rows.get_or_insert(usual), *options.test_rows.get_or_insert(0));
        Error::unless((100..=most).contains(&rows), "rows", &format!("from 100 to {most}"))?;
        let most = most_held_out.min(rows);
        Error::unless(test_rows <= most, "test_rows", &format!("at most {most}"))?;
        if options.response.0.is_empty() {
            options.response.0 = self.responses.map(str::to_owned).into();
        }
        if options.coordinates.is_empty() {
            options.coordinates = ["x1", "x2"].map(str::to_owned).into();
        }
        let rng = &mut random::stream(options.seed.unwrap_or_default(), "field", &[]);
        let singular = || Error::option("seed", "the covariance under this seed is singular; choose another");
        let [training, test] = (self.draw)([rows, test_rows], rng).ok_or_else(singular)?;
        let table = |name, rows: Vec<Row>| {
            let mut table =
                Table::new(name, ["x1", "x2"].into_iter().chain(self.responses).map(str::to_owned));
            for row in rows {
                table.push_numbers(&row);
            }
            table
        };
        Ok((
            table(super::recipe::TRAINING, training),
            (test_rows > 0).then(|| table(super::recipe::TEST, test)),
        ))
    }
}

fn distance(first: &Row, second: &Row) -> f64 {
    ((first[0] - second[0]).powi(2) + (first[1] - second[1]).powi(2)).sqrt()
}

/// Fills the `cells`, each a row and a column, with one draw of a field.
fn fill(
    rows: &mut [Row],
    cells: &[(usize, usize)],
    covariance: impl Fn([(&Row, usize); 2], bool) -> f64,
    rng: &mut Rng,
) -> Option<()> {
    let between = |a: usize, b: usize| covariance([a, b].map(|at| (&rows[cells[at].0], cells[at].1)), a == b);
    let values = draw_field(cells.len(), &between, rng)?;
    cells.iter().zip(values).for_each(|(&(row, column), value)| rows[row][column] = value);
    Some(())
}

/// The test rows are some of the grid's sites, with the responses that training lacks there.
fn misaligned([sites, test_sites]: [usize; 2], rng: &mut Rng) -> Option<Rows> {
    let [loadings, rates] =
        [-3.0..3.0, 0.1..3.0].map(|range| [(); 2].map(|()| rng.random_range::<f64, _>(range.clone())));
    let (common, apart) = (rng.random_range(0.1..30.0), 1.0 + rng.sample::<f64, _>(Exp1));
    let holes: [[Row; 3]; 2] = [(); 2].map(|()| [(); 3].map(|()| [rng.random(), rng.random(), 0.0, 0.0]));
    let side = (sites as f64).sqrt().ceil() as usize;
    let place = |step: usize| step as f64 / (side - 1) as f64;
    let grid: Vec<Row> =
        (0..sites).map(|at| [place(at % side), place(at / side), f64::NAN, f64::NAN]).collect();
    let keeps = |site: &Row| {
        [0, 1].map(|at| {
            let is_in_hole = holes[at].iter().any(|centre| distance(centre, site) < 0.1);
            rng.random_bool([0.5, 0.1][at] * if is_in_hole { 0.01 } else { 1.0 })
        })
    };
    let kept: Vec<[bool; 2]> = grid.iter().map(keeps).collect();
    let mut held_out: Vec<usize> = (0..sites).filter(|&at| kept[at] != [true; 2]).collect();
    held_out.shuffle(rng);
    held_out.truncate(test_sites);
    let seen: Vec<usize> = (0..sites).filter(|&at| kept[at] != [false; 2]).collect();

    let chosen: Vec<_> =
        seen.iter().map(|&at| (at, true)).chain(held_out.iter().map(|&at| (at, false))).collect();
    let mut rows: Vec<Row> = chosen.iter().map(|&(at, _)| grid[at]).collect();
    let all = (0..rows.len()).flat_map(|row| [(row, 2), (row, 3)]);
    let cells: Vec<_> =
        all.filter(|&(row, column)| kept[chosen[row].0][column - 2] == chosen[row].1).collect();
    let covariance = |[(from, i), (to, j)]: [(&Row, usize); 2], is_same: bool| {
        let (h, i, j) = (distance(from, to), i - 2, j - 2);
        if i != j {
            return loadings[i] * loadings[j] * (-common * h / apart.sqrt()).exp() / apart;
        }
        loadings[i].powi(2) * (-common * h).exp()
            + (-rates[i] * h).exp()
            + f64::from(is_same) * [0.01, 0.1][i]
    };
    fill(&mut rows, &cells, covariance, rng)?;
    let test = rows.split_off(seen.len());
    Some([rows, test])
}

/// There are three rows with a class for every four with the response.
fn segmented([sites, test_sites]: [usize; 2], rng: &mut Rng) -> Option<Rows> {
    // The variance, the nugget and the range.
    const SEGMENTS: [[f64; 3]; 3] = [[1.0, 0.05, 2.0], [0.2, 0.5, 1.0], [2.0, 0.05, 0.5]];
    let segment = |row: &Row| if row[0] < 5.0 { 0 } else { 1 + usize::from(row[1] >= 5.0) };
    let (surveyed, site) =
        (3 * sites / 4, |_| [10.0 * rng.random::<f64>(), 10.0 * rng.random::<f64>(), f64::NAN, f64::NAN]);
    let mut rows: Vec<Row> = (0..surveyed + sites + test_sites).map(site).collect();
    for row in &mut rows[..surveyed] {
        let shift = if rng.random_bool(0.7) { 0 } else { rng.random_range(1..3) };
        row[3] = ((segment(row) + shift) % 3) as f64;
    }
    let covariance = |[(from, _), (to, _)]: [(&Row, usize); 2], is_same: bool| {
        let [variance, nugget, range] = SEGMENTS[segment(from)];
        f64::from(segment(from) == segment(to)) * variance * (-distance(from, to) / range).exp()
            + f64::from(is_same) * nugget
    };
    let cells: Vec<_> = (surveyed..rows.len()).map(|row| (row, 2)).collect();
    fill(&mut rows, &cells, covariance, rng)?;
    let test = rows.split_off(surveyed + sites);
    Some([rows, test])
}
