//! One chain's files, written a draw at a time.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use treemc_core::method::Draw;
use treemc_diagnostics::weighted;

use super::{ChainFiles, Durability, Sampling, replace};
use crate::failure::{Failure, Result};

const LOG_WEIGHT: &str = "log_weight__";

struct Output {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Output {
    /// Keeps the first `bytes` of the file, and goes on from there.
    fn open(path: PathBuf, bytes: u64) -> Result<Self> {
        let open = || {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let mut file = File::options().write(true).create(true).truncate(false).open(&path)?;
            file.set_len(bytes)?;
            file.seek(SeekFrom::End(0)).map(|_| file)
        };
        Ok(Self { file: BufWriter::new(open().map_err(Failure::writing(&path))?), path })
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        write(&mut self.file).map_err(Failure::writing(&self.path))
    }

    /// The file's size once all is written out.
    fn flush(&mut self, durability: Durability) -> Result<u64> {
        self.write(|file| file.flush())?;
        if durability == Durability::PowerCut {
            self.write(|file| file.get_ref().sync_data())?;
        }
        self.file.stream_position().map_err(Failure::writing(&self.path))
    }
}

fn write_row<T: Display>(output: &mut impl Write, cells: impl IntoIterator<Item = T>) -> io::Result<()> {
    for (at, cell) in cells.into_iter().enumerate() {
        write!(output, "{}{cell}", if at == 0 { "" } else { "," })?;
    }
    writeln!(output)
}

/// Streams draws to a Stan-style CSV file and their trees to a file of JSON lines.
pub struct ChainWriter {
    draws: Output,
    trees: Output,
}

impl ChainWriter {
    /// Weights are known only at the end. Until then weighted draws stay out of the chain file,
    /// whose readers would take them as equal.
    fn paths(files: &ChainFiles, sampling: &Sampling) -> [PathBuf; 2] {
        [if sampling.weighted { files.unweighted() } else { files.draws() }, files.trees()]
    }

    /// Whether the files still hold all that they did at the checkpoint.
    pub fn can_reopen(files: &ChainFiles, sampling: &Sampling) -> bool {
        let mut sizes = Self::paths(files, sampling).into_iter().zip(sampling.bytes);
        sizes.all(|(path, bytes)| fs::metadata(path).is_ok_and(|file| file.len() >= bytes))
    }

    /// Opens the files as they were at the checkpoint, which for a new chain is empty.
    pub fn open(files: &ChainFiles, sampling: &Sampling, names: &[String]) -> Result<Self> {
        let [draws, trees] = Self::paths(files, sampling);
        let mut draws = Output::open(draws, sampling.bytes[0])?;
        if sampling.bytes[0] == 0 {
            draws.write(|file| write_row(file, names))?;
        }
        Ok(Self { draws, trees: Output::open(trees, sampling.bytes[1])? })
    }

    pub fn write(&mut self, draw: &Draw) -> Result<()> {
        self.draws.write(|file| write_row(file, &draw.values))?;
        self.trees.write(|file| writeln!(file, "{}", draw.stored))
    }

    pub fn flush(&mut self, durability: Durability) -> Result<[u64; 2]> {
        Ok([self.draws.flush(durability)?, self.trees.flush(durability)?])
    }

    /// Writes the flushed draws with their `weights` (mean 1), and a chain file resampled from them
    /// at a uniform `offset`.
    pub fn weigh(
        self,
        files: &ChainFiles,
        weights: &[f64],
        offset: f64,
        durability: Durability,
    ) -> Result<()> {
        let path = &self.draws.path;
        let text = fs::read_to_string(path).map_err(Failure::reading(path))?;
        let lines: Vec<&str> = text.lines().collect();
        let Some((header, rows)) = lines.split_first().filter(|(_, rows)| rows.len() == weights.len()) else {
            return Err(Failure::Runtime("the sampler did not report one weight for each draw".to_owned()));
        };
        let weighted = rows.iter().zip(weights).map(|(row, weight)| format!("{row},{}\n", weight.ln()));
        let weighted = format!("{header},{LOG_WEIGHT}\n{}", weighted.collect::<String>());
        replace(&files.weighted(), weighted.as_bytes(), durability)?;
        let picked = weighted::resample(weights, offset).into_iter().map(|draw| format!("{}\n", rows[draw]));
        replace(&files.draws(), format!("{header}\n{}", picked.collect::<String>()).as_bytes(), durability)
    }
}

/// The header of one of the run's own files of draws, and the `draws` numbers of each column.
pub fn read_columns(path: &Path, draws: u64) -> Result<(Vec<String>, Vec<Vec<f64>>)> {
    let mut reader = csv::Reader::from_path(path).map_err(Failure::reading(path))?;
    let names: Vec<_> = reader.headers().map_err(Failure::reading(path))?.iter().map(str::to_owned).collect();
    let (mut columns, mut record, mut found) = (vec![Vec::new(); names.len()], csv::StringRecord::new(), 0);
    while reader.read_record(&mut record).map_err(Failure::reading(path))? {
        found += 1;
        for (column, cell) in columns.iter_mut().zip(&record) {
            let damaged =
                |_| Failure::Input(format!("{}:{}: `{cell}` is not a number", path.display(), found + 1));
            column.push(cell.parse().map_err(damaged)?);
        }
    }
    check_draws(path, found, draws as usize).map(|()| (names, columns))
}

/// Refuses a chain's file that does not hold all of its `draws`.
pub fn check_draws(path: &Path, found: usize, draws: usize) -> Result<()> {
    if found != draws {
        return Err(Failure::Input(format!("{} has {found} of the run's {draws} draws", path.display())));
    }
    Ok(())
}

/// A weighted chain's own draws by column, and their weights.
pub fn read_weights(files: &ChainFiles, draws: u64) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let path = files.weighted();
    let (names, mut columns) = read_columns(&path, draws)?;
    let logs = columns.pop().filter(|_| names.last().is_some_and(|name| name == LOG_WEIGHT));
    let weights = logs.map(|logs| logs.into_iter().map(f64::exp).collect::<Vec<_>>());
    let weights = weights.filter(|weights| weights.iter().all(|weight| weight.is_finite()));
    Ok((columns, weights.ok_or_else(|| Failure::reading(&path)("its weights are damaged"))?))
}
