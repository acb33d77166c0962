//! From a `[data]` table to training and held-out data sets.

mod columns;
mod data;
pub mod dates;
mod doubts;
mod events;
mod expansion;
mod format;
mod further;
mod generators;
mod holdout;
mod limits;
mod load;
mod missing;
mod notation;
mod roles;
mod series;
mod table;
mod text;

pub use columns::write_csv;
pub use data::Data;
pub use format::{DateOrder, Decimal, Format};
pub use further::Further;
pub use generators::Generator;
pub use load::Tables;
pub use table::Table;
pub use text::read_text;
