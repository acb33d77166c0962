//! The gradient outer product, the map that it gives, and the directions that matter.

use nalgebra::{DMatrix, DVector};
use treemc_core::output::{Cell, Chart, Content, Output, Table};

use crate::learners::rows::Rows;

const MOST_DRAWN: usize = 10;

pub fn matrix(rows: &[Vec<f64>], width: usize) -> Option<DMatrix<f64>> {
    let is_square = rows.len() == width && rows.iter().all(|row| row.len() == width);
    is_square.then(|| DMatrix::from_fn(width, width, |row, column| rows[row][column]))
}

pub fn lists(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// Equations 6 and 8 for `x ↦ function(map x)`, given the `mapped` rows. The steps are along the axes of `x`.
pub fn outer_product(
    mapped: &DMatrix<f64>,
    map: &DMatrix<f64>,
    step: f64,
    function: impl Fn(&[f64]) -> f64,
) -> DMatrix<f64> {
    let width = map.ncols();
    let (mut sum, mut gradient, mut moved) =
        (DMatrix::zeros(width, width), DVector::zeros(width), DVector::zeros(width));
    for point in mapped.column_iter() {
        for (slope, axis) in gradient.iter_mut().zip(map.column_iter()) {
            let [ahead, behind] = [step, -step].map(|step| {
                moved.copy_from(&point);
                moved.axpy(step, &axis, 1.0);
                function(moved.as_slice())
            });
            *slope = (ahead - behind) / (2.0 * step);
        }
        sum.ger(1.0 / mapped.ncols() as f64, &gradient, &gradient, 1.0);
    }
    sum
}

/// Equation 9, or 12 for the `diagonal`: the columns' norms sum to their number. `None` for a flat function.
pub fn map_of(outer_product: &DMatrix<f64>, diagonal: bool) -> Option<DMatrix<f64>> {
    let kept =
        if diagonal { DMatrix::from_diagonal(&outer_product.diagonal()) } else { outer_product.clone() };
    let kept = &kept / kept.amax();
    let norms: f64 = kept.column_iter().map(|column| column.norm()).sum();
    (norms > 0.0).then(|| &kept * (kept.ncols() as f64 / norms))
}

/// Adds the outer product and its eigenvectors. Those are given in the predictors' own units, where the
/// first few span the estimated subspace.
pub fn describe(output: &mut Output, outer_product: &DMatrix<f64>, rows: &Rows) {
    let names = || rows.inputs.iter().map(|input| input.name.as_str());
    let mut table = Table::new("outer-product", &["input"].into_iter().chain(names()).collect::<Vec<_>>());
    let line = |(name, values): (&str, Vec<f64>)| {
        [name.into()].into_iter().chain(values.into_iter().map(Cell::Number)).collect()
    };
    table.rows.extend(names().zip(lists(outer_product)).map(line));
    output.tables.push(table);
    let total = outer_product.trace();
    let eigen =
        (total > 0.0).then(|| (outer_product / total).try_symmetric_eigen(f64::EPSILON, 100_000)).flatten();
    let Some(eigen) = eigen else {
        return output
            .notes
            .push("The forest is flat, so no direction stands out and the map was not changed.".to_owned());
    };
    let mut pairs: Vec<_> =
        eigen.eigenvalues.iter().map(|share| share.max(0.0)).zip(eigen.eigenvectors.column_iter()).collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut table =
        Table::new("subspace", &["direction", "share"].into_iter().chain(names()).collect::<Vec<_>>());
    let mut dots = Vec::new();
    for (number, (share, vector)) in (1_u32..).zip(pairs) {
        let own = DVector::from_iterator(
            rows.width(),
            vector.iter().zip(&rows.inputs).map(|(weight, input)| weight / input.spread),
        );
        let own = (&own / own[own.iamax()]).normalize();
        table
            .rows
            .push([number.into(), share].into_iter().chain(own.iter().copied()).map(Cell::Number).collect());
        if dots.len() < MOST_DRAWN {
            output.details.push((format!("share.{number}"), share));
            dots.push((format!("direction {number}"), share, None));
        }
    }
    output.tables.push(table);
    output.charts.push(Chart {
        name: "subspace",
        caption: "Each direction's share of the squared gradient. Those before a drop span the subspace that matters; `subspace.csv` has them.".to_owned(),
        content: Content::Dots { title: "share of the squared gradient".to_owned(), rows: dots },
    });
}
