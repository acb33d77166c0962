//! What the figures say, and the files they make.

use std::fs;

use treemc_diagnostics::plots::{
    Figure, Inclusion, Measure, Panel, PlotError, Series, Style, Traces, TreeNode, autocorrelations,
    estimates, inclusion, lines, ranks, traces, tree,
};

use crate::chains::{autoregressive, mapped};
use crate::page::Page;

fn one_trace(chains: &[Vec<f64>], style: &Style) -> Result<Figure, PlotError> {
    traces(&[Traces { sampler: "chipman", quantities: vec![("lp__", chains)] }], style)
}

fn legible(figure: Result<Figure, PlotError>) -> Page {
    let page = Page::of(&figure.unwrap());
    page.assert_legible();
    page
}

fn sorted_lines(bytes: &[u8]) -> Vec<&[u8]> {
    let mut lines: Vec<_> = bytes.split(|&byte| byte == b'\n').collect();
    lines.sort_unstable();
    lines
}

fn grown(leaves: usize, left_leaves: fn(usize) -> usize) -> TreeNode {
    if leaves == 1 {
        return TreeNode::Leaf { lines: vec!["P(malignant) 0.98".into(), "n = 175".into()] };
    }
    let [left, right] =
        [left_leaves(leaves), leaves - left_leaves(leaves)].map(|count| Box::new(grown(count, left_leaves)));
    TreeNode::Split { question: format!("Cell.size ≤ {leaves}.5"), left, right }
}

#[test]
fn saving_writes_three_files_of_the_size_asked_for() {
    let style = Style { width_mm: 127.0, height_mm: Some(63.5), font_pt: 9.0 };
    let figure = one_trace(&autoregressive(1, 4, 100, 0.5), &style).unwrap();
    let dir = tempfile::tempdir().unwrap();
    figure.save(&dir.path().join("plots"), "splits.1").unwrap();
    let read = |extension: &str| fs::read(dir.path().join(format!("plots/splits.1.{extension}"))).unwrap();

    assert_eq!(read("svg"), figure.svg().as_bytes());
    assert!(figure.svg().contains(r#"width="127.00mm" height="63.50mm""#));
    // svg2pdf lists a page's resources in hash order.
    assert_eq!(sorted_lines(&read("pdf")), sorted_lines(&figure.pdf().unwrap()));
    let pdf = String::from_utf8_lossy(&read("pdf")).into_owned();
    assert!(pdf.contains("/MediaBox [0 0 360 180]"));
    assert!(pdf.contains("/FontFile2") && pdf.contains("/ToUnicode") && !pdf.contains("/Subtype /Image"));
    let png = read("png");
    assert_eq!(png, figure.png().unwrap());
    let decoder = png::Decoder::new(&png[..]).read_info().unwrap();
    assert_eq!(decoder.info().size(), (1000, 500));
    assert_eq!(decoder.info().pixel_dims.unwrap().xppu, 7874);
}

#[test]
fn errors_name_their_cause() {
    let error = one_trace(&[], &Style { font_pt: f64::NAN, ..Style::default() }).unwrap_err();
    assert_eq!(error.to_string(), "font_pt is NaN, but must be between 2 and 72");
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = one_trace(&[], &Style::default()).unwrap().save(file.path(), "traces").unwrap_err();
    assert!(error.to_string().contains(&*file.path().to_string_lossy()));
}

#[test]
fn fourteen_samplers_wrap_into_bands_on_one_scale() {
    let names: Vec<_> = (0..14).map(|index| format!("sampler {index}")).collect();
    let chains: Vec<_> = (0..14).map(|index| vec![vec![0.0, -1.0 - f64::from(index) * 7.0]; 8]).collect();
    let samplers: Vec<_> = names
        .iter()
        .zip(&chains)
        .map(|(sampler, chains)| Traces { sampler, quantities: vec![("lp__", chains)] })
        .collect();
    let page = legible(traces(&samplers, &Style::default()));
    assert!(names.iter().all(|name| page.find(name).len() == 1));
    assert_eq!((page.find("lp__").len(), page.find("−50").len()), (4, 4));
    assert!((page.width_mm - 170.0).abs() < 0.01);
}

#[test]
fn a_panel_with_nothing_to_draw_says_why() {
    let (constant, broken) = ([vec![3.0; 20]], [vec![f64::NAN; 20]]);
    let samplers = [Traces { sampler: "a", quantities: vec![("constant", &constant), ("broken", &broken)] }];
    for (plot, constant_notes) in
        [(traces as fn(&[Traces], &Style) -> _, 0), (ranks, 1), (autocorrelations, 1)]
    {
        let page = legible(plot(&samplers, &Style::default()));
        assert_eq!(page.find("undefined: all draws are equal").len(), constant_notes);
        assert_eq!(page.find("undefined: some draws are not finite").len(), 1);
    }
}

#[test]
fn a_large_offset_moves_into_the_axis_title() {
    let chains = mapped(&autoregressive(1, 2, 100, 0.5), |x| 1e9 + x);
    assert_eq!(legible(one_trace(&chains, &Style::default())).find("lp__ − 1e9").len(), 1);
}

#[test]
fn a_million_draws_make_a_small_file_whose_axis_reaches_their_one_spike() {
    let mut chains = autoregressive(1, 1, 1_000_000, 0.5);
    chains[0][654_321] = 300.0;
    let figure = one_trace(&chains, &Style::default());
    assert!(figure.as_ref().unwrap().svg().len() < 30_000);
    assert_eq!(legible(figure).find("300").len(), 1);
}

#[test]
fn markup_and_control_characters_stay_text() {
    let page = legible(tree("</text><b a=\"'\">&amp;\u{0}\u{202E}\n決", &grown(1, |_| 0), &Style::default()));
    assert_eq!(page.find("</text><b a=\"'\">&amp;\u{FFFD}\u{FFFD} 決").len(), 1);
}

#[test]
fn estimates_give_values_reasons_and_a_bounded_number_of_rows() {
    let rows = [["chipman", "lp__"], ["chipman", "leaves"], ["rotate", "lp__"]];
    let dots = vec![Ok((1234.5, Some(80.0))), Err("not converged".to_owned()), Ok((20.11, None))];
    let measures = [Measure { title: "ESS per second", log: true, dots }];
    let page = legible(estimates(&rows, &measures, &Style::default()));
    assert!(page.find("20.1")[0].right() < page.find("1230")[0].left());
    let [remark] = page.find("not converged")[..] else { panic!("one row has no value") };
    assert!(page.find("1230")[0].top() < remark.top() && remark.top() < page.find("rotate")[0].top());
    let page = legible(estimates(&rows.repeat(100), &measures, &Style::default()));
    assert_eq!((page.find("rotate").len(), page.find("240 more rows not shown").len()), (20, 1));
}

#[test]
fn inclusion_shows_the_most_probable_predictors_and_counts_the_rest() {
    let predictors: Vec<_> = (0..300).map(|index| format!("x{index}")).collect();
    let probabilities: Vec<_> = (0..300).map(|index| f64::from(index) / 1000.0).collect();
    let samplers = [Inclusion { sampler: "chipman", probabilities: &probabilities }];
    let page = legible(inclusion(&predictors, &samplers, &Style::default()));
    assert!(page.find("x299")[0].top() < page.find("x275")[0].top() && page.find("x274").is_empty());
    assert_eq!(page.find("275 more predictors not shown, with probability at most 0.28").len(), 1);
}

#[test]
fn trees_of_any_shape_show_every_leaf() {
    for leaves in [1, 2, 7, 30, 200] {
        for left_leaves in [|leaves| leaves / 2, |_| 1] {
            let page = legible(tree("tree", &grown(leaves, left_leaves), &Style::default()));
            assert_eq!(
                page.labels.iter().filter(|(label, _)| label.contains("175") && !label.contains('≤')).count(),
                leaves
            );
        }
    }
}

#[test]
fn yes_is_on_the_left() {
    let page = legible(tree("", &grown(3, |leaves| leaves - 1), &Style::default()));
    assert!(page.find("Cell.size ≤ 2.5")[0].left() < page.find("Cell.size ≤ 3.5")[0].left());
    assert!(page.find("yes")[0].right() < page.find("no")[0].left());
}

#[test]
fn lines_share_a_legend_and_count_the_points_left_out() {
    let series = vec![Series { label: "tempered", points: vec![(1.0, 1.0), (2.0, 0.1), (3.0, 0.0)] }];
    let panel = |log_y| Panel {
        title: "ladder",
        x_label: "rung",
        y_label: "β",
        log_x: false,
        log_y,
        series: series.clone(),
    };
    let page = legible(lines(&[panel(true), panel(false)], &Style::default()));
    assert_eq!(page.find("tempered").len(), 1);
    assert_eq!(page.find("1 of 3 points not drawn: not positive or not finite").len(), 1);
}
