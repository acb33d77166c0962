//! A study's figure: each measure's mean and standard error, by setting and sampler.

use indexmap::IndexMap;
use treemc_diagnostics::plots::{self, Measure};

use super::measures::EFFICIENCY;
use super::results::{Group, Mean};
use super::tables::Table;
use crate::summary::{Gallery, fitting};

const CAPTION: &str = "Each measure's mean over runs, with one standard error each way.";
const OF_CHAINS: &str =
    " A * marks a sampler that did not converge in every run. ESS/s compares only samplers of one target.";

/// A row of the table, with its group.
type Row<'a> = (&'a Vec<String>, &'a Group<'a>);

/// Each data set has its own figure, since its scores have their own scale.
pub fn add<'a>(gallery: &mut Gallery<'a>, table: &'a Table) {
    let data = table.results.header.iter().position(|&factor| factor == "data");
    let mut sets: IndexMap<_, Vec<Row>> = IndexMap::new();
    for row in table.rows[1..].iter().zip(&table.results.groups) {
        sets.entry(data.map(|column| row.1.labels[column])).or_default().push(row);
    }
    for (number, rows) in (1..).zip(sets.values()) {
        let stem = if sets.len() > 1 { format!("measures-{number}") } else { "measures".to_owned() };
        let has_chains = rows.iter().any(|(_, group)| group.mean("converged").is_some());
        let caption = [CAPTION, if has_chains { OF_CHAINS } else { "" }].concat();
        let (measures, rows) =
            (measures(table, rows), rows.iter().map(|row| labels(table, row)).collect::<Vec<_>>());
        gallery.add(&stem, &caption, move |style| {
            let rows: Vec<_> = rows.iter().map(|row| row.each_ref().map(String::as_str)).collect();
            plots::estimates(&rows, &measures, style)
        });
    }
}

fn labels(table: &Table, &(cells, group): &Row) -> [String; 2] {
    let factors = &table.rows[0][..table.labels - 1];
    let levels = factors.iter().zip(cells).map(|(factor, level)| format!("{factor}: {level}"));
    let mark = if group.has_converged() { "" } else { "*" };
    [levels.collect::<Vec<_>>().join(", "), format!("{}{mark}", cells[factors.len()])]
}

fn measures<'a>(table: &'a Table, rows: &[Row]) -> Vec<Measure<'a>> {
    let measure = |(&name, title): (&&str, &'a String)| {
        let dot = |&(_, group): &Row| match group.mean(name) {
            Some(Mean { value, se, .. }) => Ok((value, se)),
            None if name == EFFICIENCY && !group.has_converged() => Err("not converged".to_owned()),
            None => Err("undefined".to_owned()),
        };
        let dots: Vec<_> = rows.iter().map(dot).collect();
        // The marks beside the names already say that all runs converged, or that none did.
        let is_idle =
            name == "converged" && table.measures.len() > 1 && dots.iter().all(|dot| *dot == dots[0]);
        (!is_idle && dots.iter().any(Result::is_ok)).then_some(Measure {
            title,
            log: name == EFFICIENCY,
            dots,
        })
    };
    fitting(&table.measures).iter().zip(&table.rows[0][table.labels + 1..]).filter_map(measure).collect()
}
