//! What each column is for.

use treemc_core::Error;

use super::Table;
use crate::config::DataOptions;
use crate::failure::{Failure, Result, suggestion};

/// What each used column of a table is for.
pub struct Roles {
    pub predictors: Vec<usize>,
    pub response: usize,
    /// The responses after the first.
    pub further: Vec<usize>,
    pub exposure: Option<usize>,
    pub event: Option<usize>,
    pub categorical: Vec<usize>,
}

impl Roles {
    pub fn all(&self) -> impl Iterator<Item = usize> + '_ {
        self.predictors.iter().copied().chain(self.responses()).chain(self.exposure).chain(self.event)
    }

    pub fn responses(&self) -> impl Iterator<Item = usize> + '_ {
        [self.response].into_iter().chain(self.further.iter().copied())
    }

    /// The same roles in `other`, whose columns are matched by name with those of `table`.
    pub fn in_table(&self, table: &Table, other: &Table) -> Result<Self> {
        let find = |index: usize| other.find(&table.column(index).name).map_err(Failure::Input);
        let find_all = |indices: &[usize]| indices.iter().map(|&index| find(index)).collect::<Result<_>>();
        Ok(Self {
            predictors: find_all(&self.predictors)?,
            response: find(self.response)?,
            further: find_all(&self.further)?,
            exposure: self.exposure.map(find).transpose()?,
            event: self.event.map(find).transpose()?,
            categorical: find_all(&self.categorical)?,
        })
    }
}

/// Finds the columns that `options` names, and spells their names there as the file does.
pub fn find(table: &Table, options: &mut DataOptions) -> treemc_core::Result<Roles> {
    let find = |key: &str, name: &String| table.find(name).map_err(|why| Error::option(key, why));
    let find_all = |key: &str, names: &[String]| -> treemc_core::Result<Vec<usize>> {
        let found = names
            .iter()
            .enumerate()
            .map(|(index, name)| table.find(name).map_err(|why| Error::new(why).within(index).within(key)));
        found.collect()
    };
    let no_response = || Error::new(format!("[data] needs a `response`; {}", suggestion("", table.names())));
    let responses = options
        .response
        .0
        .iter()
        .map(|name| find("response", name))
        .collect::<treemc_core::Result<Vec<_>>>()?;
    let (&response, further) = responses.split_first().ok_or_else(no_response)?;
    let has_repeats =
        |indices: &[usize]| indices.iter().enumerate().any(|(at, index)| indices[..at].contains(index));
    Error::unless(!has_repeats(&responses), "response", "a list without repeats")?;
    let exposure = options.exposure.as_ref().map(|name| find("exposure", name)).transpose()?;
    Error::unless(exposure != Some(response), "exposure", "another column than the response")?;
    let event = options.event.as_ref().map(|name| find("event", name)).transpose()?;
    Error::unless(event != Some(response), "event", "another column than the response")?;
    Error::unless(
        event.is_some() || options.event_value.is_none(),
        "event_value",
        "left out unless `event` is given",
    )?;
    let ignored = find_all("ignore", &options.ignore)?;
    Error::unless(
        !ignored.iter().any(|index| responses.contains(index)),
        "ignore",
        "a list without the response",
    )?;
    let is_free =
        |index: &usize| !responses.contains(index) && Some(*index) != exposure && Some(*index) != event;
    let mut predictors = if let Some(names) = &options.predictors {
        Error::unless(ignored.is_empty(), "ignore", "left out when `predictors` is given")?;
        let listed = find_all("predictors", names)?;
        let distinct = listed.iter().all(is_free) && !has_repeats(&listed);
        Error::unless(
            distinct,
            "predictors",
            "a list without repeats, the response, the exposure or the event",
        )?;
        listed
    } else {
        let named = table.names().enumerate().filter(|(_, name)| !name.is_empty()).map(|(index, _)| index);
        named.filter(|index| is_free(index) && !ignored.contains(index)).collect()
    };
    let coordinates = find_all("coordinates", &options.coordinates)?;
    Error::unless(
        coordinates.len() <= 3
            && !has_repeats(&coordinates)
            && coordinates.iter().all(|index| is_free(index) && !ignored.contains(index)),
        "coordinates",
        "up to three different columns that have no other role",
    )?;
    let unlisted: Vec<_> = coordinates.iter().copied().filter(|index| !predictors.contains(index)).collect();
    predictors.extend(unlisted);
    if predictors.is_empty() {
        return Err(Error::option("predictors", format!("{} has no column left to split on", table.name())));
    }
    let categorical = find_all("categorical", &options.categorical)?;
    for (key, listed) in [("ignore", &ignored), ("categorical", &categorical)] {
        Error::unless(event.is_none_or(|event| !listed.contains(&event)), key, "a list without the event")?;
    }
    let dates = find_all("dates", &options.dates)?;
    Error::unless(
        dates.iter().all(|index| predictors.contains(index) && !categorical.contains(index)),
        "dates",
        "a list of predictors that are not categorical",
    )?;
    let name = |index: usize| table.column(index).name.clone();
    options.coordinates = coordinates.into_iter().map(name).collect();
    (options.response.0, options.exposure, options.event) =
        (responses.iter().copied().map(name).collect(), exposure.map(name), event.map(name));
    (options.categorical, options.dates) =
        (categorical.into_iter().map(name).collect(), dates.into_iter().map(name).collect());
    Ok(Roles { predictors, response, further: further.to_vec(), exposure, event, categorical: Vec::new() })
}
