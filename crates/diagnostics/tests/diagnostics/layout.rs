//! Whatever the input, a figure is drawn, stays on its page and has no overlapping labels.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use treemc_diagnostics::plots::{
    Inclusion, Measure, Panel, Series, Style, Traces, TreeNode, autocorrelations, estimates, inclusion,
    lines, ranks, traces, tree,
};

use crate::chains::seeded;
use crate::page::Page;

fn label() -> impl Strategy<Value = String> {
    prop_oneof![
        3 => select(&["", " ", "lp__", "leaves", "parallel-tempering", "<&\"\u{7}"][..]).prop_map(String::from),
        1 => "[a-zW0-9 ._-]{0,90}",
    ]
}

fn style() -> impl Strategy<Value = Style> {
    let widths = select(&[51.0, 85.0, 170.0, 300.0][..]);
    let heights = select(&[None, None, Some(10.0), Some(220.0)][..]);
    (widths, heights).prop_map(|(width_mm, height_mm)| Style { width_mm, height_mm, font_pt: 8.0 })
}

fn numbers(length: usize) -> impl Strategy<Value = Vec<f64>> {
    let origins = select(&[0.0, 0.0, 1.0, -123_456.789, 1e9, -1e15, 1e300][..]);
    let units = select(&[0.0, 1e-310, 1e-9, 1e-3, 1.0, 1.0, 1e5, 1e9, f64::MAX][..]);
    let draw = prop_oneof![60 => -1.0..1.0, 1 => select(&[f64::NAN, f64::INFINITY, 0.0][..])];
    (origins, units, vec(draw, length))
        .prop_map(|(origin, unit, draws)| draws.into_iter().map(|draw| origin + unit * draw).collect())
}

fn chains() -> impl Strategy<Value = Vec<Vec<f64>>> {
    let split = |(count, length): (usize, usize)| {
        numbers(count * length).prop_map(move |draws| {
            (0..count).map(|chain| draws[chain * length..][..length].to_vec()).collect()
        })
    };
    (select(&[0, 1, 2, 4, 11][..]), select(&[0, 1, 2, 12][..])).prop_flat_map(split)
}

fn any_tree() -> impl Strategy<Value = TreeNode> {
    vec(label(), 0..3).prop_map(|lines| TreeNode::Leaf { lines }).prop_recursive(6, 20, 2, |child| {
        (label(), child.clone().prop_map(Box::new), child.prop_map(Box::new))
            .prop_map(|(question, left, right)| TreeNode::Split { question, left, right })
    })
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn chain_plots(samplers in vec((label(), vec((label(), chains()), 0..3)), 0..6), style in style()) {
        let samplers: Vec<_> = samplers
            .iter()
            .map(|(sampler, quantities)| Traces {
                sampler,
                quantities: quantities.iter().map(|(label, chains)| (&label[..], &chains[..])).collect(),
            })
            .collect();
        for plot in [traces, ranks, autocorrelations] {
            Page::of(&plot(&samplers, &style)?).assert_legible();
        }
    }

    #[test]
    fn estimate_plots(
        rows in vec([label(), label()], 0..5),
        measures in vec((label(), any::<bool>(), numbers(3)), 0..5),
        style in style(),
    ) {
        let rows: Vec<_> = rows.iter().map(|row| row.each_ref().map(String::as_str)).collect();
        let measures: Vec<_> = measures
            .iter()
            .map(|(title, log, values)| {
                let dots = values.iter().map(|&value| Ok((value, Some(value.abs() / 7.0))));
                Measure { title, log: *log, dots: dots.chain([Err("not converged".to_owned())]).collect() }
            })
            .collect();
        Page::of(&estimates(&rows, &measures, &style)?).assert_legible();
    }

    #[test]
    fn inclusion_plots(
        predictors in vec(label(), 0..30),
        samplers in vec((label(), vec(-0.1..1.1, 20..30)), 0..9),
        style in style(),
    ) {
        let samplers: Vec<_> =
            samplers.iter().map(|(sampler, probabilities)| Inclusion { sampler, probabilities }).collect();
        Page::of(&inclusion(&predictors, &samplers, &style)?).assert_legible();
    }

    #[test]
    fn line_plots(
        panels in vec(
            ([label(), label(), label()], any::<bool>(), vec((label(), numbers(3), numbers(3)), 0..3)),
            0..4,
        ),
        style in style(),
    ) {
        let panels: Vec<_> = panels
            .iter()
            .map(|([title, x_label, y_label], log_y, series)| {
                let series = series.iter().map(|(label, x, y)| Series {
                    label,
                    points: x.iter().copied().zip(y.iter().copied()).collect(),
                });
                Panel { title, x_label, y_label, log_x: *log_y && title.len() % 2 == 0, log_y: *log_y, series: series.collect() }
            })
            .collect();
        Page::of(&lines(&panels, &style)?).assert_legible();
    }

    #[test]
    fn trees(title in label(), root in any_tree(), style in style()) {
        Page::of(&tree(&title, &root, &style)?).assert_legible();
    }
}
