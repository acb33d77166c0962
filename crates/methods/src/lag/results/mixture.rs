//! Which exposures a mixture uses, and how they interact.

use treemc_core::output::{Content, Estimate, Output};

use super::effects::sum_backwards;
use super::{add_inclusion, is_critical, lag_ends};
use crate::lag::fit::{Drawn, Posterior};
use crate::lag::term::{Factor, Shape};
use crate::tables::{chart, row, table};

/// The most used pairs get a surface, from at most so many numbers.
const MOST_SURFACES: usize = 3;
const MOST_NUMBERS: usize = 20_000_000;

pub fn add(posterior: &Posterior, output: &mut Output) {
    let Posterior { model, stored, .. } = posterior;
    let names = &model.histories.names;
    let count = |things: usize, uses: &dyn Fn(usize, &Shape) -> usize| -> Vec<Vec<f64>> {
        let of =
            |terms: &[(Shape, _)], at| terms.iter().map(|(shape, _)| uses(at, shape)).sum::<usize>() as f64;
        stored.iter().map(|draw| (0..things).map(|at| of(&draw.terms, at)).collect()).collect()
    };
    let trees =
        count(names.len(), &|at, shape| shape.lags.iter().filter(|(exposure, _)| *exposure == at).count());
    add_inclusion("inclusion", ["exposure", "trees"], names, &trees, output);

    let pairs = (0..names.len()).flat_map(|first| (first..names.len()).map(move |second| [first, second]));
    let pairs: Vec<_> = pairs.filter(|&[first, second]| model.interact(first, second)).collect();
    if pairs.is_empty() {
        return;
    }
    let terms = count(pairs.len(), &|at, shape| {
        let (first, second) = (shape.lags[0].0, shape.lags[1].0);
        usize::from([first.min(second), first.max(second)] == pairs[at])
    });
    let labels: Vec<_> =
        pairs.iter().map(|&[first, second]| format!("{} × {}", names[first], names[second])).collect();
    add_inclusion("interaction-inclusion", ["interaction", "pairs of trees"], &labels, &terms, output);

    let mut ranked: Vec<_> =
        (0..pairs.len()).map(|at| (terms.iter().map(|own| own[at]).sum::<f64>(), at)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (lags, first_lag) = (model.histories.lags, model.histories.first_lag);
    let (mut table, mut panels) =
        (table("interactions", &["interaction", "first_lag", "second_lag", "critical"]), Vec::new());
    for &(_, at) in ranked.iter().take(MOST_SURFACES) {
        let kept = posterior.drawn.iter().step_by((stored.len() * lags * lags).div_ceil(MOST_NUMBERS).max(1));
        let draws: Vec<_> = kept.map(|draw| surface(posterior, draw, pairs[at])).collect();
        let mut means = vec![vec![0.0; lags]; lags];
        for (first, second) in (0..lags).flat_map(|first| (0..lags).map(move |second| (first, second))) {
            let estimate = Estimate::of(draws.iter().map(|draw| draw[second][first]));
            let [own, other] = [first, second].map(|lag| ((first_lag + lag) as f64).into());
            table.rows.push(row(
                &[labels[at].as_str().into(), own, other, f64::from(is_critical(&estimate)).into()],
                estimate,
            ));
            means[second][first] = estimate.mean;
        }
        panels.push((labels[at].clone(), means));
    }
    let axes = ["lag of the first", "lag of the second"].map(|title| (title.to_owned(), lag_ends(model)));
    let caption = "The mean coefficient of the product of two exposures at each pair of lags, for the most used interactions.";
    output.tables.push(table);
    output.charts.push(chart("interactions", caption, Content::Maps { axes, panels, cuts: Vec::new() }));
}

/// The products' coefficients, by the second exposure's lag and then the first's. Within one exposure, each
/// is shared evenly between its two places.
fn surface(Posterior { model, .. }: &Posterior, drawn: &Drawn, pair: [usize; 2]) -> Vec<Vec<f64>> {
    let histories = &model.histories;
    let unit = model.scale / (histories.sds[pair[0]] * histories.sds[pair[1]])
        * if pair[0] == pair[1] { 0.5 } else { 1.0 };
    let mut cells = vec![vec![0.0; histories.lags]; histories.lags];
    for (factor, weights) in &drawn.0 {
        let Factor::Base(other) = *factor else { continue };
        for &(base, weight) in weights {
            for [first, second] in
                [[base, other], [other, base]].map(|bases| bases.map(|base| histories.place(base)))
            {
                if [first[0], second[0]] == pair {
                    cells[second[1]][first[1]] += unit * weight;
                }
            }
        }
    }
    let mut later = vec![0.0; histories.lags];
    for own in cells.iter_mut().rev() {
        sum_backwards(own);
        later.iter_mut().zip(&*own).for_each(|(sum, cell)| *sum += cell);
        own.copy_from_slice(&later);
    }
    cells
}
