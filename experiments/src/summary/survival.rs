//! The survival and hazard curves of a stored tree's leaves.

use treemc_core::{LogPosterior, Predictive, random};
use treemc_diagnostics::plots::{Estimated, SurvivalGroup, TreeNode};

use super::best_tree;
use crate::folder::{StoredNode, StoredTree};
use crate::problem::TreeProblem;

pub const CAPTION: &str = "Survival and hazard in the leaves of the best tree (at most its 20 largest), \
    given that tree: posterior medians with pointwise 95% bands, beside the Kaplan-Meier estimate.";
const MOST_LEAVES: usize = 20;
const TIMES: u32 = 150;
const DRAWS: usize = 1000;

struct Reached<'a> {
    node: &'a StoredNode,
    rows: Vec<u32>,
    /// The answers on the way from the root.
    path: Vec<String>,
}

/// The leaves from left to right, or `None` unless the model is one of times.
pub fn leaves(problem: &TreeProblem, tree: &StoredTree) -> Option<Vec<SurvivalGroup>> {
    let (data, model) = (&problem.data.training, problem.target.model());
    let times = &data.response().ok()?.values;
    let (rows, mut reached) = ((0..data.rows() as u32).collect(), Vec::new());
    descend(
        problem,
        &mut tree.nodes.iter(),
        &best_tree::labelled(problem, tree, &[]),
        rows,
        &[],
        &mut reached,
    );
    let mut numbered: Vec<_> = (1..).zip(reached).filter(|(_, leaf)| !leaf.rows.is_empty()).collect();
    numbered.sort_by_key(|(_, leaf)| std::cmp::Reverse(leaf.rows.len()));
    numbered.truncate(MOST_LEAVES);
    numbered.sort_by_key(|&(number, _)| number);
    let group = |(number, Reached { node, rows, path }): (usize, Reached)| {
        let law = model.predict(node.leaf(&tree.shared), data, &rows[..1]).pop()?;
        let outcomes: Vec<_> =
            rows.iter().map(|&row| (times[row as usize], data.is_event(row as usize))).collect();
        let longest = outcomes.iter().map(|outcome| outcome.0).fold(f64::MIN_POSITIVE, f64::max);
        let [survival, hazard] = curves(&*law, longest)?;
        let path = if path.is_empty() { "all rows".to_owned() } else { path.join(", ") };
        let note = if model.is_exact() { "" } else { " (approximate)" };
        Some(SurvivalGroup { title: format!("Leaf {number}: {path}"), note, outcomes, survival, hazard })
    };
    numbered.into_iter().map(group).collect()
}

fn descend<'a>(
    problem: &TreeProblem,
    nodes: &mut std::slice::Iter<'a, StoredNode>,
    labelled: &TreeNode,
    rows: Vec<u32>,
    path: &[String],
    reached: &mut Vec<Reached<'a>>,
) {
    let Some(node) = nodes.next() else { return };
    let TreeNode::Split { question, left, right } = labelled else {
        return reached.push(Reached { node, rows, path: path.to_vec() });
    };
    let (yes, no) = node.divide(&problem.data.training, problem.target.prior().bins().scale(), &rows);
    let denial = match node.threshold.and(question.rsplit_once('≤')) {
        Some((name, threshold)) => format!("{name}>{threshold}"),
        None => format!("not {question}"),
    };
    for (child, rows, answer) in [(left, yes, question.clone()), (right, no, denial)] {
        descend(problem, nodes, child, rows, &[path, &[answer]].concat(), reached);
    }
}

/// Survival and hazard up to the time `longest`.
fn curves(law: &dyn Predictive, longest: f64) -> Option<[Vec<Estimated>; 2]> {
    let times: Vec<_> = (1..=TIMES).map(|step| longest * f64::from(step) / f64::from(TIMES)).collect();
    let rng = &mut random::stream(0, "survival curves", &[]);
    let draws: Vec<_> = (0..DRAWS).map(|_| law.draw_curves(&times, rng)).collect::<Option<_>>()?;
    let summarise = |part: fn((f64, f64)) -> f64| {
        let at = |(index, &time): (usize, &f64)| {
            let mut values: Vec<_> = draws.iter().map(|draw| part(draw[index])).collect();
            values.sort_by(f64::total_cmp);
            let tail = DRAWS / 40;
            Estimated {
                time,
                lower: values[tail],
                middle: values[DRAWS / 2],
                upper: values[DRAWS - 1 - tail],
            }
        };
        times.iter().enumerate().map(at).collect()
    };
    Some([summarise(|pair| pair.0), summarise(|pair| pair.1)])
}
