//! What the figures show, and how they look.

use treemc_diagnostics::plots::Style;

use crate::failure::{Failure, Result, suggestion, warn};

/// More rows than this make a figure that nobody reads.
const MOST_QUANTITIES: usize = 24;

#[derive(Default, clap::Args)]
pub struct Look {
    /// Show this column of the chain files, or for a study this measure; `theta` stands for every theta.1 or theta[1]. Repeat it for more.
    #[arg(long, value_name = "NAME")]
    quantity: Vec<String>,
    /// Rename a sampler or a quantity in tables and figures. Repeat it for more.
    #[arg(long, value_name = "NAME=LABEL")]
    label: Vec<String>,
    /// The width of each figure [default: 170].
    #[arg(long, value_name = "MM")]
    width: Option<f64>,
    /// The height of each figure [default: what it needs].
    #[arg(long, value_name = "MM")]
    height: Option<f64>,
    /// The size of the text in figures [default: 8].
    #[arg(long, value_name = "PT")]
    font_size: Option<f64>,
}

impl Look {
    pub fn style(&self) -> Style {
        let usual = Style::default();
        let (width_mm, font_pt) =
            (self.width.unwrap_or(usual.width_mm), self.font_size.unwrap_or(usual.font_pt));
        Style { width_mm, height_mm: self.height, font_pt }
    }

    /// Refuses a size out of range, and a name that is not among the `quantities` or the `other` things
    /// that take a label.
    pub fn check(&self, quantities: &[&str], other: &[&str]) -> Result<()> {
        self.style().check().map_err(|error| Failure::Input(format!("the figures' {error}")))?;
        if let Some(asked) =
            self.quantity.iter().find(|asked| !quantities.iter().any(|name| covers(asked, name)))
        {
            let hint = suggestion(asked, quantities.iter().copied());
            return Err(Failure::Input(format!("--quantity {asked}: there is no such quantity; {hint}")));
        }
        let names = || other.iter().chain(quantities).copied();
        match self.label.iter().find(|given| !names().any(|name| label_in(given, name).is_some())) {
            None => Ok(()),
            Some(given) => Err(Failure::Input(match given.split_once('=') {
                Some((name, _)) => {
                    format!("--label {given}: nothing is named `{name}`; {}", suggestion(name, names()))
                }
                None => format!("--label {given}: write it as NAME=LABEL"),
            })),
        }
    }

    /// The label that was asked for.
    pub fn given(&self, name: &str) -> Option<&str> {
        self.label.iter().rev().find_map(|given| label_in(given, name))
    }

    pub fn label(&self, name: &str) -> String {
        self.given(name).unwrap_or(name).to_owned()
    }

    /// Those of `names` that were asked for, in the order of asking; `None` if none was.
    pub fn chosen<'a>(&self, names: &[&'a str]) -> Option<Vec<&'a str>> {
        let asked = self
            .quantity
            .iter()
            .flat_map(|asked| names.iter().copied().filter(move |name| covers(asked, name)));
        Some(asked.collect::<indexmap::IndexSet<_>>().into_iter().collect())
            .filter(|_| !self.quantity.is_empty())
    }

    /// For the runs of a study, whose quantities are not its measures.
    pub fn without_quantities(&self) -> Self {
        Self { quantity: Vec::new(), label: self.label.clone(), ..*self }
    }
}

/// As many of `quantities` as a figure can hold.
pub fn fitting<T>(quantities: &[T]) -> &[T] {
    if quantities.len() > MOST_QUANTITIES {
        warn(format!("the figures show the first {MOST_QUANTITIES} of the {} quantities", quantities.len()));
    }
    &quantities[..quantities.len().min(MOST_QUANTITIES)]
}

fn covers(asked: &str, name: &str) -> bool {
    name.strip_prefix(asked).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// A name may itself hold an equals sign, so `given` is not simply split.
fn label_in<'a>(given: &'a str, name: &str) -> Option<&'a str> {
    given.strip_prefix(name)?.strip_prefix('=')
}
