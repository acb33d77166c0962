//! Holding rows out for scoring.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use treemc_core::{Error, Result, random};

use super::columns::value;
use super::table::TextColumn;
use crate::config::DataOptions;

/// Checks that at most one way of holding out is asked for, and fills in the seed if one is used.
pub fn check(options: &mut DataOptions) -> Result<()> {
    let ways = [
        ("test", options.test.is_some()),
        ("test_rows", options.test_rows.is_some_and(|rows| rows > 0)),
        ("test_at_training", options.test_at_training == Some(true)),
        ("holdout", options.holdout.is_some()),
        ("folds", options.folds.is_some()),
    ];
    let mut asked = ways.into_iter().filter(|&(_, asked)| asked).map(|(key, _)| key);
    if let (Some(first), Some(second)) = (asked.next(), asked.next()) {
        return Err(Error::option(
            second,
            format!("`{first}` and `{second}` both give held-out rows; keep one"),
        ));
    }
    Error::unless(
        options.holdout.is_none_or(|share| share > 0.0 && share < 1.0),
        "holdout",
        "between 0 and 1",
    )?;
    match options.folds {
        None => Error::unless(options.fold.is_none(), "fold", "left out unless `folds` is given")?,
        Some(folds) => {
            Error::unless(folds >= 2, "folds", "at least 2")?;
            Error::unless((1..=folds).contains(options.fold.get_or_insert(1)), "fold", "from 1 to `folds`")?;
        }
    }
    if options.is_random() {
        options.seed.get_or_insert(1);
        return Ok(());
    }
    Error::unless(
        options.seed.is_none(),
        "seed",
        "left out when the data are not random; the chains' seed is in [run]",
    )
}

/// The rows to train on and those held out, each in the file's order.
pub fn split(
    rows: &[usize],
    classes: Option<&TextColumn>,
    options: &DataOptions,
) -> Result<(Vec<usize>, Vec<usize>)> {
    let (key, is_held): (_, Box<dyn Fn(usize) -> bool>) =
        match (options.holdout, options.folds.zip(options.fold)) {
            (Some(share), _) => (
                "holdout",
                Box::new(move |at| ((at + 1) as f64 * share).floor() > (at as f64 * share).floor()),
            ),
            (None, Some((folds, fold))) => ("folds", Box::new(move |at| at % folds == fold - 1)),
            (None, None) => return Ok((rows.to_vec(), Vec::new())),
        };
    let mut shuffled = rows.to_vec();
    shuffled.shuffle(&mut random::stream(options.seed.unwrap_or_default(), "holdout", &[]));
    let mut strata: BTreeMap<Option<String>, Vec<usize>> = BTreeMap::new();
    for row in shuffled {
        strata
            .entry(
                classes
                    .and_then(|classes| classes.cell(row))
                    .map(|label| value(&label).map_or_else(|| label.to_string(), |value| value.to_string())),
            )
            .or_default()
            .push(row);
    }
    // Dealing one class after another from a single count spreads each in proportion.
    let (mut kept, mut held, mut dealt) = (Vec::new(), Vec::new(), 0..);
    for stratum in strata.into_values() {
        let (mut out, mut stay): (Vec<_>, Vec<_>) =
            stratum.into_iter().partition(|_| dealt.next().is_some_and(&is_held));
        if stay.is_empty() {
            // A class must be trained on to be predicted.
            stay.extend(out.pop());
        }
        kept.append(&mut stay);
        held.append(&mut out);
    }
    if held.is_empty() {
        return Err(Error::option(key, format!("this holds out none of the {} rows", rows.len())));
    }
    kept.sort_unstable();
    held.sort_unstable();
    Ok((kept, held))
}
