//! A tree for other programs: JSON in the data's own names, and Graphviz.

use serde_json::{Map, Value, json};
use treemc_core::Values;
use treemc_diagnostics::plots::TreeNode;

use super::best_tree::Fitted;
use super::findings::Shown;
use crate::failure::Result;
use crate::folder::{self, Durability, RunFolder, StoredNode};
use crate::problem::TreeProblem;

/// Writes both files beside the tree's figure.
pub fn write(
    out: &RunFolder,
    problem: &TreeProblem,
    Shown { stem, title, tree }: &Shown,
    labelled: &TreeNode,
    fits: &[Option<Fitted>],
) -> Result<()> {
    let root = json(problem, labelled, &mut tree.nodes.iter(), &mut fits.iter());
    let whole = json!({"title": title, "response": problem.experiment.data.response, "tree": root});
    folder::write_json(&out.path(folder::PLOTS).join(format!("{stem}.json")), &whole, Durability::Crash)?;
    let mut lines = Vec::new();
    graphviz(labelled, &mut 0, &mut lines);
    let text = format!(
        "digraph tree {{\n  graph [label={}, labelloc=t, ordering=out, fontname=Helvetica];\n  \
         node [shape=box, style=filled, color=none, fontname=Helvetica];\n  edge [fontname=Helvetica];\n{}}}\n",
        quoted(std::slice::from_ref(title)),
        lines.concat()
    );
    out.write(&format!("{}/{stem}.dot", folder::PLOTS), &text)
}

fn json(
    problem: &TreeProblem,
    labelled: &TreeNode,
    nodes: &mut std::slice::Iter<StoredNode>,
    fits: &mut std::slice::Iter<Option<Fitted>>,
) -> Value {
    let (Some(node), data) = (nodes.next(), &problem.data.training) else { return Value::Null };
    let by_name = |pairs: &mut dyn Iterator<Item = (&String, &f64)>| {
        Value::from(pairs.map(|(name, &value)| (name.clone(), value.into())).collect::<Map<_, _>>())
    };
    let mut object = json!({"rows": node.rows});
    let (TreeNode::Split { question, left, right }, Some(variable)) = (labelled, node.variable) else {
        match fits.next().and_then(Option::as_ref) {
            Some(Fitted::Classes(chances)) => {
                let labels = data.response().into_iter().flat_map(|response| &response.labels);
                object["probabilities"] = by_name(&mut labels.zip(chances));
            }
            Some(&Fitted::Number { name, value, .. }) => object[name] = value.into(),
            None => {}
        }
        return object;
    };
    let column = &data.predictors()[variable];
    object["question"] = question.as_str().into();
    if node.weights.is_empty() {
        object["predictor"] = column.name.as_str().into();
    } else {
        object["weights"] =
            by_name(&mut data.predictors().iter().map(|column| &column.name).zip(&node.weights));
    }
    match (&column.values, node.threshold) {
        (Values::Categorical { levels, .. }, None) => {
            object["levels"] = node.levels.iter().map(|&code| levels[code as usize].as_str()).collect();
        }
        (_, threshold) => object["at_most"] = threshold.into(),
    }
    object["yes"] = json(problem, left, nodes, fits);
    object["no"] = json(problem, right, nodes, fits);
    object
}

/// Appends a subtree's nodes and edges, numbered from `next`.
fn graphviz(node: &TreeNode, next: &mut usize, lines: &mut Vec<String>) {
    let number = *next;
    *next += 1;
    match node {
        TreeNode::Leaf { lines: text } => {
            lines.push(format!("  {number} [label={}, fillcolor=\"#ddeef9\"];\n", quoted(text)))
        }
        TreeNode::Split { question, left, right } => {
            lines.push(format!(
                "  {number} [label={}, fillcolor=\"#f2f2f2\"];\n",
                quoted(std::slice::from_ref(question))
            ));
            for (answer, child) in [("yes", left), ("no", right)] {
                lines.push(format!("  {number} -> {next} [label=\" {answer}\"];\n"));
                graphviz(child, next, lines);
            }
        }
    }
}

/// Graphviz reads escapes and HTML entities even in a quoted label.
fn quoted(lines: &[String]) -> String {
    let escaped = |line: &String| {
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace(char::is_control, " ")
    };
    format!("\"{}\"", lines.iter().map(escaped).collect::<Vec<_>>().join("\\n"))
}
