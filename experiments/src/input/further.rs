//! Training rows that come after a run.

use super::missing::complete_rows;
use super::roles::Roles;
use super::{Data, Table, columns, series, write_csv};
use crate::config::DataOptions;
use crate::failure::{Failure, Result};

pub struct Further {
    /// The lines to add to the stored training rows.
    pub text: Vec<u8>,

    pub rows: usize,
    /// Rows left out for a missing value.
    pub dropped: usize,
}

impl Further {
    /// The rows of `table`, read as those of `data` were under `options`.
    pub fn of(table: &mut Table, data: &Data, options: &DataOptions) -> Result<Self> {
        series::add_lags(table, options)?;
        let table = &*table;
        let (training, find) = (data.as_read().0, |name: &String| table.find(name).map_err(Failure::Input));
        let roles = Roles {
            predictors: training
                .predictors()
                .iter()
                .map(|column| find(&column.name))
                .collect::<Result<_>>()?,
            response: find(&options.response.0[0])?,
            further: Vec::new(),
            exposure: None,
            event: None,
            categorical: options.categorical.iter().map(find).collect::<Result<_>>()?,
        };
        let (kept, mut text) = (complete_rows(table, &roles, options)?, Vec::new());
        let rows = columns::further(table, &kept, training, options)?;
        let unwritten =
            |error| Failure::Runtime(format!("cannot store the rows of {}: {error}", table.name()));
        write_csv(&rows, options, &mut text).map_err(unwritten)?;
        let mut reader = csv::Reader::from_reader(&text[..]);
        reader.byte_headers().map_err(unwritten)?;
        Ok(Self {
            text: text[reader.position().byte() as usize..].to_vec(),
            rows: kept.len(),
            dropped: table.filled_rows().len() - kept.len(),
        })
    }
}
