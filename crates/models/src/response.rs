//! Reading the response as the kind that a model needs.

use treemc_core::{Dataset, Error, Response, Result};

/// The response as numbers for which `fits` holds; `wanted` says what those are.
pub fn numbers<'a>(data: &'a Dataset, wanted: &str, fits: impl Fn(f64) -> bool) -> Result<&'a [f64]> {
    let Response { name, values, labels } = data.response()?;
    if !labels.is_empty() {
        return Err(Error::new(format!(
            "this model needs {wanted}, but the response `{name}` holds classes"
        )));
    }
    match values.iter().position(|&y| !fits(y)) {
        Some(row) => {
            Err(Error::in_row(row, format!("this model needs {wanted}, but `{name}` is {}", values[row])))
        }
        None => Ok(values),
    }
}

/// The response as at least two classes.
pub fn classes(data: &Dataset) -> Result<&Response> {
    let response = data.response()?;
    let name = &response.name;
    match &response.labels[..] {
        [] => Err(Error::new(format!("this model needs classes, but the response `{name}` is numeric"))),
        [only] => Err(Error::new(format!(
            "the response `{name}` is `{only}` in every row, so there is nothing to learn"
        ))),
        _ => Ok(response),
    }
}

/// The response as classes, few enough for each leaf to count them all.
pub fn few_classes(data: &Dataset) -> Result<&Response> {
    const MOST_CLASSES: usize = 1000;
    let response = classes(data)?;
    let (name, classes) = (&response.name, response.labels.len());
    if classes > MOST_CLASSES {
        return Err(Error::new(format!(
            "the response `{name}` has {classes} classes; the limit is {MOST_CLASSES}"
        )));
    }
    Ok(response)
}

/// The response as exactly two classes. Of more, it blames the rarest, the likeliest to be a slip.
pub fn two_classes(data: &Dataset) -> Result<&Response> {
    let response @ Response { name, values, labels } = classes(data)?;
    if labels.len() == 2 {
        return Ok(response);
    }
    let mut counts = vec![0usize; labels.len()];
    values.iter().for_each(|&class| counts[class as usize] += 1);
    let row = (0..values.len()).min_by_key(|&row| counts[values[row] as usize]).unwrap_or(0);
    let (label, classes) = (&labels[values.get(row).map_or(0, |&class| class as usize)], labels.len());
    let remedy = "for more, use kind = \"categorical\"";
    Err(Error::in_row(
        row,
        format!("`{label}` is one of {classes} classes of `{name}`, but this model takes two; {remedy}"),
    ))
}

/// The response as counts.
pub fn counts(data: &Dataset) -> Result<&[f64]> {
    numbers(data, "counts (whole numbers from 0 to 1e12)", |y| (0.0..=1e12).contains(&y) && y.fract() == 0.0)
}
