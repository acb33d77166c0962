//! The runs that an experiment file describes when it describes several.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use treemc_core::Error;

use super::{Source, Spec, decode};
use crate::failure::Result;

const MOST_RUNS: usize = 100_000;

/// Many runs from one file: every combination of [[data]], [[model]] and [[prior]] tables, cases and grid values.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct StudyOptions {
    /// How many times each setting is run, with new chains.
    pub replicates: u64,
    /// Whether each replicate also simulates or holds out its rows anew.
    pub fresh_data: bool,
    /// For any key, the values to try, as in prior.alpha = [0.5, 0.95].
    pub grid: Spec,
    /// Settings that go together: each [[study.case]] has a name, and any keys as in prior.alpha = 0.5.
    pub case: Vec<Spec>,
    /// The columns of the tables, by their names in results.csv (default: the usual ones).
    pub measures: Option<Vec<String>>,
}

impl Default for StudyOptions {
    fn default() -> Self {
        Self { replicates: 1, fresh_data: true, grid: Spec::new(), case: Vec::new(), measures: None }
    }
}

/// A value for a key, and the place in the file that gives it.
struct Assignment {
    key: Vec<String>,
    value: Value,
    origin: Vec<String>,
}

/// Something that a study varies.
struct Factor {
    name: String,
    /// Each level's label, and what it sets.
    levels: Vec<(String, Vec<Assignment>)>,
}

/// One combination of the factors' levels.
pub struct Setting {
    pub levels: Vec<String>,
    source: Source,
    /// The number of folds, if each is to be held out in turn.
    folds: Option<usize>,
}

/// One run of a setting.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Repeat {
    pub replicate: u64,
    pub fold: Option<usize>,
}

pub struct Design {
    pub options: StudyOptions,
    pub factors: Vec<String>,
    pub settings: Vec<Setting>,
}

impl Design {
    /// `None` for a file that describes one run.
    pub fn of(source: &Source) -> Result<Option<Self>> {
        let (file, in_study) = (source.table(), |error: Error| source.blame(&error.within("study")));
        let options: StudyOptions = match file.get("study") {
            Some(Value::Object(table)) => decode(table, &[]).map_err(in_study)?,
            Some(_) => return Err(in_study(Error::new("write [study], with single brackets"))),
            None => StudyOptions::default(),
        };
        Error::unless(options.replicates >= 1, "replicates", "at least 1").map_err(in_study)?;
        let factors = factors(file, &options).map_err(|error| source.blame(&error))?;
        let too_many = || {
            in_study(Error::new(format!(
                "a study has at most {MOST_RUNS} runs; try fewer values or replicates"
            )))
        };
        let sizes = factors.iter().map(|factor| factor.levels.len());
        if sizes.fold(options.replicates as usize, usize::saturating_mul) > MOST_RUNS {
            return Err(too_many());
        }
        let mut combinations = vec![(Vec::new(), source.without("study"))];
        for factor in &factors {
            let crossed = combinations.iter().flat_map(|(levels, source)| {
                factor.levels.iter().map(move |(label, assignments)| {
                    let varied = assignments
                        .iter()
                        .try_fold(source.clone(), |source, Assignment { key, value, origin }| {
                            source.with(key, value.clone(), origin)
                        });
                    Ok(([&levels[..], std::slice::from_ref(label)].concat(), varied?))
                })
            });
            combinations = crossed.collect::<Result<_>>()?;
        }
        let settings = combinations.into_iter().map(|(levels, source): (_, Source)| {
            let data = source.experiment()?.data;
            Ok(Setting {
                levels,
                source,
                folds: data.folds.filter(|&folds| data.fold.is_none() && folds >= 2),
            })
        });
        let settings: Vec<_> = settings.collect::<Result<_>>()?;
        let runs = settings
            .iter()
            .map(|setting| setting.folds.unwrap_or(1).saturating_mul(options.replicates as usize));
        if runs.fold(0, usize::saturating_add) > MOST_RUNS {
            return Err(too_many());
        }
        let is_study = file.contains_key("study") || !factors.is_empty() || settings[0].folds.is_some();
        let factors = factors.into_iter().map(|factor| factor.name).collect();
        Ok(is_study.then_some(Self { options, factors, settings }))
    }

    pub fn repeats(&self, setting: &Setting) -> impl Iterator<Item = Repeat> + use<> {
        let folds = setting.folds;
        (1..=self.options.replicates).flat_map(move |replicate| {
            (1..=folds.unwrap_or(1)).map(move |fold| Repeat { replicate, fold: folds.map(|_| fold) })
        })
    }

    /// The experiment of one run.
    pub fn source(&self, setting: &Setting, Repeat { replicate, fold }: Repeat) -> Result<Source> {
        let (mut source, experiment) = (setting.source.clone(), setting.source.experiment()?);
        let (data, later) = (experiment.data, replicate - 1);
        source.fill("run", "replicate", experiment.run.replicate.saturating_add(later));
        if let Some(fold) = fold {
            source.fill("data", "fold", fold as u64);
        }
        if self.options.fresh_data && data.is_random() {
            source.fill("data", "seed", data.seed.unwrap_or(1).wrapping_add(later) & i64::MAX as u64);
        }
        Ok(source)
    }

    /// The first run of each setting, with the setting in words.
    pub fn first_runs(&self) -> impl Iterator<Item = Result<(String, Source)>> {
        self.settings.iter().map(|setting| {
            let levels =
                self.factors.iter().zip(&setting.levels).map(|(name, level)| format!("{name} = {level}"));
            let first = Repeat { replicate: 1, fold: setting.folds.map(|_| 1) };
            Ok((levels.collect::<Vec<_>>().join(", "), self.source(setting, first)?))
        })
    }
}

fn factors(file: &Spec, options: &StudyOptions) -> treemc_core::Result<Vec<Factor>> {
    let mut factors = Vec::new();
    for name in ["data", "model", "prior"] {
        let Some(Value::Array(tables)) = file.get(name) else { continue };
        let whole = |table: Spec, origin| {
            vec![Assignment { key: vec![name.to_owned()], value: table.into(), origin }]
        };
        factors.push(named_levels(name, &[name], tables.iter().map(Value::as_object), whole)?);
    }
    if !options.case.is_empty() {
        let keys = |table: Spec, origin: Vec<String>| assignments(&table, &[], &origin);
        factors.push(named_levels("case", &["study", "case"], options.case.iter().map(Some), keys)?);
    }
    for Assignment { key, value, origin } in
        assignments(&options.grid, &[], &["study", "grid"].map(str::to_owned))
    {
        let name = key.join(".");
        let values = value.as_array().filter(|values| !values.is_empty());
        let values = values.ok_or_else(|| {
            at(&origin, format!("the grid needs a list of values for `{name}`, in square brackets"))
        })?;
        let levels = values.iter().enumerate().map(|(index, value)| {
            let origin = [&origin[..], &[index.to_string()]].concat();
            (label(value), vec![Assignment { key: key.clone(), value: value.clone(), origin }])
        });
        factors.push(Factor { name, levels: levels.collect() }.distinct(&origin, "the grid has `{}` twice")?);
    }
    Ok(factors)
}

/// A factor with a level for each of a list of tables, which goes by its `name`, `kind` or data.
fn named_levels<'a>(
    name: &str,
    place: &[&str],
    tables: impl Iterator<Item = Option<&'a Spec>>,
    sets: impl Fn(Spec, Vec<String>) -> Vec<Assignment>,
) -> treemc_core::Result<Factor> {
    let place: Vec<String> = place.iter().map(|&key| key.to_owned()).collect();
    let levels = tables.enumerate().map(|(index, table)| {
        let origin = [&place[..], &[index.to_string()]].concat();
        let mut table = table.ok_or_else(|| at(&origin, format!("each `{name}` must be a table")))?.clone();
        let file =
            table.get("path").and_then(Value::as_str).and_then(|path| std::path::Path::new(path).file_stem());
        let file = file.map(|stem| stem.display().to_string());
        let own =
            table.shift_remove("name").or_else(|| table.get("kind").or(table.get("generator")).cloned());
        let label = own.as_ref().map(label).or(file).unwrap_or_else(|| (index + 1).to_string());
        Ok((label, sets(table, origin)))
    });
    let factor = Factor { name: name.to_owned(), levels: levels.collect::<treemc_core::Result<_>>()? };
    if factor.levels.is_empty() {
        return Err(at(&place, format!("`{name}` is an empty list")));
    }
    factor.distinct(&place, "two of these tables are called `{}`; give each a `name` of its own")
}

impl Factor {
    /// `complaint` has `{}` where the repeated label goes.
    fn distinct(self, place: &[String], complaint: &str) -> treemc_core::Result<Self> {
        let mut seen = std::collections::HashSet::new();
        let repeated = self.levels.iter().find(|(label, _)| !seen.insert(label));
        match repeated.map(|(label, _)| complaint.replace("{}", label)) {
            Some(message) => Err(at(place, message)),
            None => Ok(self),
        }
    }
}

/// The values in nested tables, each with its path. A key in quotes is divided at its dots too.
fn assignments(table: &Spec, above: &[String], origin: &[String]) -> Vec<Assignment> {
    let each = table.iter().flat_map(|(name, value)| {
        let key: Vec<_> = above.iter().cloned().chain(name.split('.').map(str::to_owned)).collect();
        let origin = [origin, std::slice::from_ref(name)].concat();
        match value {
            Value::Object(inner) => assignments(inner, &key, &origin),
            _ => vec![Assignment { key, value: value.clone(), origin }],
        }
    });
    each.collect()
}

fn at(place: &[String], message: String) -> Error {
    place.iter().rev().fold(Error::new(message), Error::within)
}

fn label(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => format!("[{}]", items.iter().map(label).collect::<Vec<_>>().join(", ")),
        Value::Object(table) => {
            let pair = |(key, value): (&String, _)| {
                if key == "kind" { label(value) } else { format!("{key}={}", label(value)) }
            };
            table.iter().map(pair).collect::<Vec<_>>().join(" ")
        }
        other => other.to_string(),
    }
}
