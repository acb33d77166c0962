//! The data set: named predictor columns and responses, with no missing predictor in training.

use crate::{Error, Result};

/// The contents of a predictor column.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Numbers. NaN marks a missing value, which only rows to predict may have.
    Numeric(Vec<f64>),
    /// Unordered levels.
    Categorical {
        /// The levels' names.
        levels: Vec<String>,
        /// Each row's index into `levels`. A larger code marks a missing or unseen level.
        codes: Vec<u32>,
    },
}

/// A named predictor.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// The name in the file's header.
    pub name: String,
    /// One value per row.
    pub values: Values,
}

impl Column {
    /// A numeric column.
    pub fn numeric(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self { name: name.into(), values: Values::Numeric(values) }
    }

    /// A categorical column.
    pub fn categorical(name: impl Into<String>, levels: Vec<String>, codes: Vec<u32>) -> Self {
        Self { name: name.into(), values: Values::Categorical { levels, codes } }
    }

    /// The number in a row, or the index of its level; `None` if missing or unseen.
    pub fn value(&self, row: usize) -> Option<f64> {
        match &self.values {
            Values::Numeric(values) => Some(values[row]).filter(|value| value.is_finite()),
            Values::Categorical { levels, codes } => {
                ((codes[row] as usize) < levels.len()).then(|| f64::from(codes[row]))
            }
        }
    }

    fn len(&self) -> usize {
        match &self.values {
            Values::Numeric(values) => values.len(),
            Values::Categorical { codes, .. } => codes.len(),
        }
    }
}

/// What is to be predicted.
#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    /// The name in the file's header.
    pub name: String,
    /// One number per row; for classes, the index into `labels`.
    pub values: Vec<f64>,
    /// The class labels in sort order; empty for a numeric response.
    pub labels: Vec<String>,
}

impl Response {
    /// A numeric response.
    pub fn numeric(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self { name: name.into(), values, labels: Vec::new() }
    }

    /// A response of classes, each row holding an index into `labels`.
    pub fn classes(name: impl Into<String>, labels: Vec<String>, codes: &[u32]) -> Self {
        Self { name: name.into(), values: codes.iter().map(|&code| f64::from(code)).collect(), labels }
    }
}

/// Predictors with, where they are known, the response, each row's exposure and its censoring.
#[derive(Clone, Debug, PartialEq)]
pub struct Dataset {
    rows: usize,
    predictors: Vec<Column>,
    /// Some of the predictors' names.
    coordinates: Vec<String>,
    responses: Vec<Response>,
    exposure: Option<Vec<f64>>,
    events: Option<Vec<bool>>,
}

impl Dataset {
    /// A data set of predictors alone, all of one length.
    pub fn new(predictors: Vec<Column>) -> Result<Self> {
        let rows = predictors.first().ok_or_else(|| Error::new("there are no predictors"))?.len();
        if u32::try_from(rows).is_err() {
            return Err(Error::new(format!("{rows} rows are more than the limit of {}", u32::MAX)));
        }
        let data = Self {
            rows,
            predictors,
            coordinates: Vec::new(),
            responses: Vec::new(),
            exposure: None,
            events: None,
        };
        data.predictors.iter().try_for_each(|column| data.check_length(&column.name, column.len()))?;
        Ok(data)
    }

    /// Adds the response.
    pub fn with_response(mut self, response: Response) -> Result<Self> {
        self.check_length(&response.name, response.values.len())?;
        let classes = response.labels.len() as f64;
        let fits =
            |y: f64| y.is_finite() && (classes == 0.0 || (y.fract() == 0.0 && (0.0..classes).contains(&y)));
        if let Some(row) = response.values.iter().position(|&y| !fits(y)) {
            return Err(Error::in_row(row, format!("the response `{}` has no valid value", response.name)));
        }
        self.responses = vec![response];
        Ok(self)
    }

    /// Adds numeric responses. If there are several, NaN marks one that a row lacks.
    pub fn with_responses(mut self, mut responses: Vec<Response>) -> Result<Self> {
        if let [_] = responses[..] {
            return self.with_response(responses.remove(0));
        }
        for Response { name, values, .. } in &responses {
            self.check_length(name, values.len())?;
            if let Some(row) = values.iter().position(|y| y.is_infinite()) {
                return Err(Error::in_row(row, format!("the response `{name}` has no valid value")));
            }
        }
        self.responses = responses;
        Ok(self)
    }

    /// Marks the numeric predictors of these `names` as a row's place in space.
    pub fn with_coordinates(mut self, names: &[String]) -> Result<Self> {
        for place in self.find_predictors("coordinates", names)? {
            let is_numeric = matches!(self.predictors[place].values, Values::Numeric(_));
            Error::unless(
                is_numeric,
                "coordinates",
                &format!("numbers, which `{}` is not", self.predictors[place].name),
            )?;
        }
        self.coordinates = names.to_vec();
        Ok(self)
    }

    /// Adds each row's exposure: the time or size that a count was taken over.
    pub fn with_exposure(mut self, exposure: Vec<f64>) -> Result<Self> {
        self.check_length("exposure", exposure.len())?;
        if let Some(row) = exposure.iter().position(|&value| !(value > 0.0 && value.is_finite())) {
            return Err(Error::in_row(row, format!("an exposure must be positive, not {}", exposure[row])));
        }
        self.exposure = Some(exposure);
        Ok(self)
    }

    /// Adds whether each row's response is the time of its event. If not, the row is right-censored:
    /// its event came later.
    pub fn with_events(mut self, events: Vec<bool>) -> Result<Self> {
        self.check_length("event", events.len())?;
        self.events = Some(events);
        Ok(self)
    }

    /// The same rows with each predictor of more than two levels as one 0/1 column for each level,
    /// named `predictor=level`.
    #[must_use]
    #[doc(hidden)]
    pub fn one_hot(&self) -> Self {
        let predictors = self.predictors.iter().flat_map(|column| match &column.values {
            Values::Categorical { levels, .. } if levels.len() > 2 => {
                let indicator = |code: u32| {
                    (0..self.rows).map(move |row| {
                        column.value(row).map_or(f64::NAN, |value| f64::from(value == f64::from(code)))
                    })
                };
                levels
                    .iter()
                    .zip(0..)
                    .map(|(level, code)| {
                        Column::numeric(format!("{}={level}", column.name), indicator(code).collect())
                    })
                    .collect()
            }
            _ => vec![column.clone()],
        });
        self.with_predictors(predictors.collect()).expect("the columns have the same rows")
    }

    /// The same rows with other predictors.
    #[doc(hidden)]
    pub fn with_predictors(&self, predictors: Vec<Column>) -> Result<Self> {
        let new = Self::new(predictors)?;
        self.check_length(&new.predictors[0].name, new.rows)?;
        Ok(Self {
            coordinates: self.coordinates.clone(),
            responses: self.responses.clone(),
            exposure: self.exposure.clone(),
            events: self.events.clone(),
            ..new
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The predictors; a rule's variable is an index into these.
    pub fn predictors(&self) -> &[Column] {
        &self.predictors
    }

    /// The indices of the predictors that the option `key` names.
    pub fn find_predictors(&self, key: &str, names: &[String]) -> Result<Vec<usize>> {
        let find = |(at, name): (usize, &String)| {
            let found = self.predictors.iter().position(|column| column.name == *name);
            let problem = if found.is_some() { "is listed twice" } else { "is not a predictor" };
            found
                .filter(|_| !names[..at].contains(name))
                .ok_or_else(|| Error::new(format!("`{name}` {problem}")).within(at).within(key))
        };
        names.iter().enumerate().map(find).collect()
    }

    /// The indices of the predictors that are coordinates, in their given order.
    pub fn coordinates(&self) -> Vec<usize> {
        let place = |name: &String| self.predictors.iter().position(|column| column.name == *name);
        self.coordinates.iter().filter_map(place).collect()
    }

    /// The first response, or an error if the data set has none.
    pub fn response(&self) -> Result<&Response> {
        self.responses.first().ok_or_else(|| Error::new("the data have no response"))
    }

    /// All the responses. Only a model [that asks](crate::plugin::ResponseKind::Several) is given several.
    pub fn responses(&self) -> &[Response] {
        &self.responses
    }

    /// Each row's exposure, if the data set has one.
    pub fn exposure(&self) -> Option<&[f64]> {
        self.exposure.as_deref()
    }

    /// Whether each row ends in its event, if the data set says.
    pub fn events(&self) -> Option<&[bool]> {
        self.events.as_deref()
    }

    /// False only for a censored row.
    pub fn is_event(&self, row: usize) -> bool {
        self.events.as_ref().is_none_or(|events| events[row])
    }

    fn check_length(&self, name: &str, length: usize) -> Result<()> {
        if length == self.rows {
            return Ok(());
        }
        Err(Error::new(format!("`{name}` has {length} rows where the first predictor has {}", self.rows)))
    }
}
