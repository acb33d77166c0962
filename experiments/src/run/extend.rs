//! Changing the lengths in a stored experiment.

use super::{Length, Run, length};
use crate::failure::{Failure, Result};
use crate::folder;

impl Run {
    /// Writes the lengths into the stored experiment, so that it repeats the run whatever chose them.
    pub(super) fn fix_lengths(&self, lengths: impl Iterator<Item = Length>) -> Result<String> {
        let mut file = self.source.table().clone();
        file["run"].as_object_mut().map(|run| run.shift_remove("seconds"));
        let specs =
            file["sampler"].as_array_mut().into_iter().flatten().filter_map(|spec| spec.as_object_mut());
        for ((spec, entry), length) in specs.zip(&self.manifest.samplers).zip(lengths) {
            if entry.pass.is_none() {
                length.record(spec, entry.independent);
            }
        }
        let text = crate::config::to_toml(&file);
        self.folder.write(folder::EXPERIMENT, &text).map(|()| text)
    }

    /// The lengths at which every chain keeps `draws` draws.
    pub fn extended(&self, draws: u64) -> Result<Vec<Length>> {
        let shown = self.folder.root().display();
        let lengths = self.manifest.samplers.iter().enumerate().map(|(index, entry)| {
            let name = &entry.name;
            let length = self.length(index).ok_or_else(|| {
                format!("{shown}: `{name}` has not settled on a length; resume without --draws first")
            })?;
            if draws < length.draws {
                return Err(format!(
                    "{shown}: `{name}` keeps {} draws, and --draws cannot lower that",
                    length.draws
                ));
            }
            length::check_steps(None, draws, Some(length.thin)).map_err(|error| error.to_string())?;
            Ok(Length { draws, ..length })
        });
        lengths.collect::<std::result::Result<_, _>>().map_err(Failure::Input)
    }

    pub fn extend(&mut self, lengths: Vec<Length>) -> Result<()> {
        self.fix_lengths(lengths.into_iter())?;
        *self = Self::open(self.folder.clone())?;
        Ok(())
    }
}
