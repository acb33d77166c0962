//! The effect of each exposure at each lag, in a nonlinear model.

use treemc_core::output::{Content, Estimate, Output};

use super::{Curve, Effects, effect_label, is_critical, lag_ends, panel, short};
use crate::lag::fit::Posterior;
use crate::lag::histories::Levels;
use crate::tables::{chart, row, table};

pub fn add(Posterior { model, drawn, .. }: &Posterior, levels: &Levels, output: &mut Output) {
    let (effects, name, grid) = (Effects::new(model), &model.histories.names[0], &levels.grid);
    let (mut surface, mut cumulative) =
        (Curve::table("surface", "value"), table("cumulative-by-value", &["value"]));
    let mut curves = Vec::new();
    for &value in grid {
        let contrast = effects.contrast(value);
        let draws: Vec<_> = drawn.iter().map(|draw| effects.against_reference(draw, &contrast)).collect();
        let curve = Curve::new(model, &draws);
        curve.add_rows(&value.into(), &mut surface);
        cumulative.rows.push(row(&[value.into()], curve.cumulative));
        curves.push(curve);
    }
    output.tables.extend([surface, cumulative]);

    let cells = |of: fn(&Estimate) -> f64| -> Vec<Vec<f64>> {
        curves.iter().map(|curve| curve.lags.iter().map(|(_, estimate)| of(estimate)).collect()).collect()
    };
    let panels = vec![
        (effect_label(model), cells(|estimate| estimate.mean)),
        (
            "sign, where critical".to_owned(),
            cells(|estimate| if is_critical(estimate) { estimate.mean.signum() } else { 0.0 }),
        ),
    ];
    let (half, reference) = (0.5 * (grid[1] - grid[0]), short(levels.reference));
    let axes =
        [("lag".to_owned(), lag_ends(model)), (name.clone(), [grid[0] - half, grid[grid.len() - 1] + half])];
    let caption = format!(
        "The mean effect of each exposure at each lag, against {reference}, and where its 95% interval excludes 0."
    );
    output.charts.push(chart("surface", caption, Content::Maps { axes, panels, cuts: Vec::new() }));

    let totals: Vec<_> = grid.iter().zip(&curves).map(|(&value, curve)| (value, curve.cumulative)).collect();
    let caption = format!("The effect of one exposure held over all lags, against {reference}.");
    let content = Content::Lines(vec![panel("", [name, &effect_label(model)], &totals)]);
    output.charts.push(chart("cumulative-by-value", caption, content));
}
