//! Which modifiers matter, and the lag effects of subgroups and of single rows.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use treemc_core::Values;
use treemc_core::output::Output;

use super::effects::sum_backwards;
use super::{Curve, add_curves, add_inclusion, short};
use crate::lag::LagModel;
use crate::lag::fit::{Drawn, Posterior, Stored};
use crate::lag::term::Factor;
use crate::lag::tree::Region;

/// So many evenly spaced training rows have their own effects written.
const MOST_ROWS: usize = 200;

pub fn add(posterior: &Posterior, output: &mut Output) {
    let Posterior { model, stored, .. } = posterior;
    let modifiers = &model.modifiers;
    let count = |draw: &Stored| {
        let mut splits = vec![0.0; modifiers.all.len()];
        draw.terms.iter().flat_map(|(shape, _)| shape.groups.axes()).for_each(|axis| splits[axis] += 1.0);
        splits
    };
    let splits: Vec<_> = stored.iter().map(count).collect();
    let names: Vec<_> =
        modifiers.all.iter().map(|own| model.data.predictors()[own.column].name.clone()).collect();
    add_inclusion("inclusion", ["modifier", "splits"], &names, &splits, output);

    let mut ranked: Vec<usize> = (0..names.len()).collect();
    ranked.sort_by_cached_key(|&axis| {
        std::cmp::Reverse(splits.iter().map(|own| own[axis] as u64).sum::<u64>())
    });
    ranked.truncate(2);
    let crossed = if modifiers.reported.is_empty() { &ranked } else { &modifiers.reported };
    let (labels, rows): (Vec<_>, Vec<_>) = cells(model, crossed).into_iter().unzip();
    let subgroups: Vec<_> = labels.into_iter().zip(curves(posterior, &rows)).collect();
    let caption =
        "The effect of one more unit at each lag, averaged over the training rows of each subgroup.";
    add_curves(
        model,
        ["subgroup-effects", "subgroup-windows", "subgroup-cumulative-effects"],
        "subgroup",
        &subgroups,
        caption,
        output,
    );

    let all = model.data.rows();
    let rows: Vec<_> = (0..all).step_by(all.div_ceil(MOST_ROWS)).map(|row| vec![row]).collect();
    let mut table = Curve::table("row-effects", "row");
    for (row, curve) in rows.iter().zip(curves(posterior, &rows)) {
        curve.add_rows(&((row[0] + 1) as f64).into(), &mut table);
    }
    output.tables.push(table);
}

/// The name and training rows of each combination of some modifiers' levels, or halves.
fn cells(model: &LagModel, axes: &[usize]) -> Vec<(String, Vec<usize>)> {
    let parts = |&axis: &usize| -> (Vec<String>, Vec<usize>) {
        let modifier = &model.modifiers.all[axis];
        let (column, bins) =
            (&model.data.predictors()[modifier.column], modifier.bins.iter().map(|&bin| usize::from(bin)));
        if let Values::Categorical { levels, .. } = &column.values {
            return (
                levels.iter().map(|level| format!("{} = {level}", column.name)).collect(),
                bins.collect(),
            );
        }
        let imbalance = |cut: &usize| (modifier.shares[..=*cut].iter().sum::<f64>() - 0.5).abs();
        let middle =
            (0..modifier.cuts.len()).min_by(|a, b| imbalance(a).total_cmp(&imbalance(b))).unwrap_or(0);
        let names = ["≤", ">"].map(|sign| format!("{} {sign} {}", column.name, short(modifier.cuts[middle])));
        (names.into(), bins.map(|bin| usize::from(bin > middle)).collect())
    };
    let parts: Vec<_> = axes.iter().map(parts).collect();
    let mut cells: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    (0..model.data.rows())
        .for_each(|row| cells.entry(parts.iter().map(|(_, of)| of[row]).collect()).or_default().push(row));
    let name = |cell: &[usize]| {
        parts.iter().zip(cell).map(|((names, _), &at)| names[at].as_str()).collect::<Vec<_>>().join(", ")
    };
    cells.into_iter().map(|(cell, rows)| (name(&cell), rows)).collect()
}

/// The average effects in each of some sets of training rows.
fn curves(Posterior { model, drawn, .. }: &Posterior, sets: &[Vec<usize>]) -> Vec<Curve> {
    let mut shares: FxHashMap<&Region, Vec<f32>> = FxHashMap::default();
    let mut draws = vec![Vec::new(); sets.len()];
    for Drawn(parts) in drawn {
        let mut effects = vec![vec![0.0; model.histories.lags]; sets.len()];
        for (factor, weights) in parts {
            let Factor::Group(group) = factor else { continue };
            let shares = shares.entry(group).or_insert_with(|| {
                let members = model.modifiers.members(group);
                let share = |rows: &Vec<usize>| {
                    rows.iter().filter(|&&row| members[row] == 1).count() as f32 / rows.len() as f32
                };
                sets.iter().map(share).collect()
            });
            for (own, &share) in effects.iter_mut().zip(&*shares).filter(|(_, share)| **share > 0.0) {
                let unit = f64::from(share) * model.scale / model.histories.sds[0];
                weights.iter().for_each(|&(base, weight)| own[base] += unit * weight);
            }
        }
        for (draws, mut own) in draws.iter_mut().zip(effects) {
            sum_backwards(&mut own);
            draws.push(own);
        }
    }
    draws.iter().map(|draws| Curve::new(model, draws)).collect()
}
