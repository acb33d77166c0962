//! Fitting a method to its stored draws.

use std::fs::File;
use std::io::{BufRead, BufReader};

use treemc_core::method::{Fit, Method, StoredDraws};

use crate::failure::{Failure, Result};
use crate::folder::{RunFolder, check_draws};
use crate::summary::SamplerSummary;

/// One in every `spacing` draws of each chain.
pub fn read(folder: &RunFolder, sampler: &SamplerSummary, spacing: usize) -> Result<StoredDraws> {
    let (mut draws, length) = (StoredDraws::default(), sampler.draws as usize);
    for path in (0..sampler.chains).map(|chain| folder.chain(&sampler.name, chain).trees()) {
        let mut found = 0;
        for line in BufReader::new(File::open(&path).map_err(Failure::reading(&path))?).lines() {
            draws.0.extend(Some(line.map_err(Failure::reading(&path))?).filter(|_| found % spacing == 0));
            found += 1;
        }
        check_draws(&path, found, length)?;
    }
    Ok(draws)
}

/// From the draws that [`read`] gives.
pub fn fit<'a>(
    folder: &RunFolder,
    sampler: &SamplerSummary,
    method: &'a dyn Method,
    spacing: usize,
) -> Result<Box<dyn Fit + 'a>> {
    method.fit(&read(folder, sampler, spacing)?).map_err(|error| {
        let (path_of, kept) =
            (|chain| folder.chain(&sampler.name, chain).trees(), (sampler.draws as usize).div_ceil(spacing));
        Failure::Input(match error.row() {
            Some(draw) => {
                format!(
                    "{}:{}: the stored draw is damaged: {error}",
                    path_of(draw / kept).display(),
                    draw % kept * spacing + 1
                )
            }
            None => format!("{}: {error}", folder.path(&sampler.name).display()),
        })
    })
}
