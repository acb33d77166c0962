//! Where chains start.

use serde::Deserialize;
use serde_json::Value;
use treemc_core::{Error, LevelSet, LogPosterior, Piece, Result, Rng, Rule, State, Target, Values, random};

use crate::config::{Spec, decode};
use crate::failure::suggestion;
use crate::problem::{Problem, TreeProblem};

pub enum Start {
    /// A different draw for each chain, so that R-hat means something.
    Prior,
    Tree(Vec<Piece>),
}

/// One split of a start tree; a side that is left out is a leaf.
#[derive(Deserialize, schemars::JsonSchema)]
struct Split {
    split: String,
    at: Option<f64>,
    levels: Option<Vec<String>>,
    left: Option<Spec>,
    right: Option<Spec>,
}

impl Start {
    pub fn new(problem: &Problem) -> Result<Self> {
        // A method has asked for the key itself.
        let Some(problem) = &problem.tree() else { return Ok(Self::Prior) };
        let mut outline = Vec::new();
        let start = match &problem.experiment.run.start {
            Value::String(word) if word == "prior" => Self::Prior,
            Value::String(word) if word == "root" => Self::Tree(vec![Piece::Leaf]),
            Value::Object(tree) => append(problem, tree, &mut outline).map(|()| Self::Tree(outline))?,
            _ => {
                return Err(Error::new(
                    "`start` must be \"prior\", \"root\" or a tree such as { split = \"x1\", at = 0.5 }",
                ));
            }
        };
        start.state(problem.target, &mut random::stream(0, "start", &[]))?;
        Ok(start)
    }

    pub fn state(&self, target: &Target, rng: &mut Rng) -> Result<State> {
        match self {
            Self::Prior => State::dispersed(target, rng),
            Self::Tree(outline) => State::new(target, outline, rng),
        }
    }
}

fn append(problem: &TreeProblem, tree: &Spec, outline: &mut Vec<Piece>) -> Result<()> {
    let split: Split = decode(tree, &[])?;
    outline.push(Piece::Split(rule(problem, &split)?));
    for (key, side) in [("left", split.left), ("right", split.right)] {
        match side {
            Some(subtree) => append(problem, &subtree, outline).map_err(|error| error.within(key))?,
            None => outline.push(Piece::Leaf),
        }
    }
    Ok(())
}

fn rule(problem: &TreeProblem, Split { split: name, at, levels: chosen, .. }: &Split) -> Result<Rule> {
    let (prior, names) = (problem.target.prior(), problem.data.predictors());
    let position = |key: &str, name: &str, names: &[String]| {
        let unknown = || {
            Error::option(
                key,
                format!("there is no `{name}`; {}", suggestion(name, names.iter().map(String::as_str))),
            )
        };
        names.iter().position(|other| other == name).ok_or_else(unknown)
    };
    let variable = position("split", name, &names)?;
    match (&problem.data.training.predictors()[variable].values, at, chosen) {
        (Values::Numeric(_), &Some(at), None) if prior.has_finite_rules() => {
            let bins = prior.bins();
            let distance = |cut: &u32| (bins.edge(variable, cut - 1) - at).abs();
            let nearest = (1..bins.count(variable)).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            nearest
                .map(|cut| bins.rule_at_cut(variable, cut))
                .ok_or_else(|| Error::option("split", format!("`{name}` is constant")))
        }
        (Values::Numeric(_), &Some(at), None) => Ok(prior.bins().rule_at_threshold(variable, at)),
        (Values::Categorical { levels, .. }, None, Some(chosen)) => {
            let left = chosen.iter().map(|level| position("levels", level, levels).map(|code| code as u32));
            Ok(Rule::among(variable, left.collect::<Result<LevelSet>>()?))
        }
        (Values::Numeric(_), ..) => {
            Err(Error::option("split", format!("`{name}` is numeric, so give `at` alone")))
        }
        _ => Err(Error::option("split", format!("`{name}` is categorical, so give `levels` alone"))),
    }
}
