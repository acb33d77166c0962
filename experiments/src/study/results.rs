//! A study's figures by setting and sampler, and their tidy files.

use indexmap::{IndexMap, IndexSet};

use super::{Entry, Manifest, measures};
use crate::markup::not_a_formula;
use crate::summary::Summary;

/// The runs of one sampler in one setting.
pub struct Group<'a> {
    /// The factors' levels, then the sampler.
    pub labels: Vec<&'a str>,
    pub runs: Vec<(&'a Entry, IndexMap<String, f64>)>,
}

/// A mean over runs.
#[derive(Clone, Copy)]
pub struct Mean {
    pub value: f64,
    /// `None` for a single run.
    pub se: Option<f64>,
    pub runs: usize,
}

impl Group<'_> {
    pub fn mean(&self, measure: &str) -> Option<Mean> {
        let absent = measures::is_zero_if_absent(measure).then_some(0.0);
        let values: Vec<f64> =
            self.runs.iter().filter_map(|(_, found)| found.get(measure).copied().or(absent)).collect();
        // The runs that converged are the easy ones, so a mean over those alone would flatter.
        if values.is_empty() || (measure == measures::EFFICIENCY && values.len() < self.runs.len()) {
            return None;
        }
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|each| (each - value).powi(2)).sum();
        let se = (values.len() > 1).then(|| (squares / (count - 1.0) / count).sqrt());
        Some(Mean { value, se, runs: values.len() })
    }

    /// True for a learner, which has no such measure.
    pub fn has_converged(&self) -> bool {
        self.mean("converged").is_none_or(|share| share.value == 1.0)
    }

    fn measures(&self) -> IndexSet<&str> {
        self.runs.iter().flat_map(|(_, found)| found.keys().map(String::as_str)).collect()
    }
}

pub struct Results<'a> {
    /// The names of the groups' labels.
    pub header: Vec<&'a str>,
    pub groups: Vec<Group<'a>>,
}

impl<'a> Results<'a> {
    pub(super) fn new(manifest: &'a Manifest, summaries: &'a [Summary]) -> Self {
        let mut groups: IndexMap<Vec<&str>, Vec<_>> = IndexMap::new();
        for (run, summary) in manifest.runs.iter().zip(summaries) {
            for sampler in &summary.samplers {
                let labels = run.levels.iter().chain([&sampler.name]).map(String::as_str).collect();
                groups.entry(labels).or_default().push((run, measures::of(sampler)));
            }
        }
        Self {
            header: manifest.factors.iter().map(String::as_str).chain(["sampler"]).collect(),
            groups: groups.into_iter().map(|(labels, runs)| Group { labels, runs }).collect(),
        }
    }

    /// Every measure that some run has.
    pub fn measures(&self) -> IndexSet<&str> {
        self.groups.iter().flat_map(Group::measures).collect()
    }

    /// A row for each run, sampler and measure.
    pub fn runs_csv(&self) -> String {
        self.csv(["replicate", "fold", "folder", "measure", "value"], |group| {
            let rows = group.runs.iter().flat_map(|(Entry { folder, repeat, .. }, found)| {
                found.iter().map(move |(measure, value)| {
                    [
                        repeat.replicate.to_string(),
                        or_empty(repeat.fold),
                        folder.clone(),
                        measure.clone(),
                        value.to_string(),
                    ]
                })
            });
            rows.collect()
        })
    }

    /// A row for each setting, sampler and measure.
    pub fn means_csv(&self) -> String {
        self.csv(["measure", "mean", "se", "runs"], |group| {
            let row = |measure: &str| {
                let Mean { value, se, runs } = group.mean(measure)?;
                Some([measure.to_owned(), value.to_string(), or_empty(se), runs.to_string()])
            };
            group.measures().into_iter().filter_map(row).collect()
        })
    }

    fn csv<const N: usize>(&self, names: [&str; N], rows: impl Fn(&Group) -> Vec<[String; N]>) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let mut write = |labels: &[&str], cells: [&str; N]| {
            let cells = labels.iter().chain(&cells).map(|cell| not_a_formula(cell).into_owned());
            writer.write_record(cells).expect("rows of one length can be written to memory");
        };
        write(&self.header, names);
        for group in &self.groups {
            rows(group).iter().for_each(|row| write(&group.labels, row.each_ref().map(String::as_str)));
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

fn or_empty(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}
