//! One Stan-style CSV file: comments anywhere, a header, and a row of numbers for each draw.

use std::path::Path;

use indexmap::IndexMap;

use crate::failure::{Failure, Result, warn};
use crate::input::read_text;

/// One chain's columns, without warm-up.
pub type Chain = IndexMap<String, Vec<f64>>;

/// The file's chains: one, unless it has a `.chain` column.
pub fn read(path: &Path) -> Result<Vec<Chain>> {
    parse(&path.display().to_string(), &read_text(path)?)
}

fn parse(name: &str, text: &str) -> Result<Vec<Chain>> {
    let is_comment = |line: &str| line.trim_start().starts_with('#');
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !is_comment(line) && !line.trim().is_empty());
    let (number, header) =
        lines.next().ok_or_else(|| Failure::Input(format!("{name} has no header and no draws")))?;
    let delimiter =
        [b';', b'\t', b','].into_iter().max_by_key(|&mark| names(header, mark).len()).unwrap_or(b',');
    let names = names(header, delimiter);
    let mut columns = columns(&names).map_err(|why| Failure::Input(format!("{name}:{number}: {why}")))?;
    let mut lines = lines.peekable();
    while let Some((number, line)) = lines.next() {
        let cells = line.split(char::from(delimiter)).map(|cell| cell.trim().trim_matches('"'));
        let found = cells.clone().count();
        if found < names.len() && lines.peek().is_none() {
            warn(format!("{name}:{number}: the last line is cut short, so it is left out"));
            break;
        }
        let refuse = |why: String| Failure::Input(format!("{name}:{number}: {why}"));
        if found != names.len() {
            return Err(refuse(format!("{found} fields, where the header has {}", names.len())));
        }
        for ((column, values), cell) in
            columns.iter_mut().zip(cells).filter(|((column, _), _)| !column.is_empty())
        {
            let value = if cell == "NA" { Ok(f64::NAN) } else { cell.parse() };
            values.push(value.map_err(|_| refuse(format!("`{cell}` in column `{column}` is not a number")))?);
        }
    }
    columns.shift_remove("");
    let warmup = saved_warmup(text.lines().filter(|line| is_comment(line)));
    let warmup = warmup.map_err(|why| Failure::Input(format!("{name}: {why}")))?;
    let chains = by_chain(columns).map_err(|why| Failure::Input(format!("{name}: {why}")))?;
    let after_warmup = |mut chain: Chain| match chain.first().map_or(0, |(_, values)| values.len()) {
        0 => Err(Failure::Input(format!("{name} has no draws of any quantity"))),
        draws if draws <= warmup => Err(Failure::Input(format!(
            "{name} has {draws} draws, and declares that the first {warmup} are warm-up"
        ))),
        _ => {
            chain.values_mut().for_each(|values| drop(values.drain(..warmup)));
            Ok(chain)
        }
    };
    chains.into_iter().map(after_warmup).collect()
}

/// A name such as `theta[1,2]` is whole whether or not it is quoted.
fn names(header: &str, delimiter: u8) -> Vec<String> {
    let (mut quoted, mut depth) = (false, 0);
    let divides = |mark: char| {
        quoted ^= mark == '"';
        depth += i32::from(!quoted && mark == '[') - i32::from(!quoted && mark == ']');
        mark == char::from(delimiter) && !quoted && depth <= 0
    };
    header.split(divides).map(|name| name.trim().trim_matches('"').to_owned()).collect()
}

fn columns(names: &[String]) -> std::result::Result<Chain, String> {
    if names.iter().all(|name| name.parse::<f64>().is_ok()) {
        return Err("this line should name the columns, but holds numbers".to_owned());
    }
    let mut columns = Chain::new();
    for (index, name) in names.iter().enumerate() {
        // R and pandas leave the row names' column unnamed.
        if name.is_empty() && index > 0 {
            return Err(format!("column {} has no name", index + 1));
        }
        if columns.insert(name.clone(), Vec::new()).is_some() {
            return Err(format!("the header has `{name}` twice"));
        }
    }
    Ok(columns)
}

/// The number of warm-up draws in the file, from settings as CmdStan and RStan write them.
fn saved_warmup<'a>(
    comments: impl DoubleEndedIterator<Item = &'a str>,
) -> std::result::Result<usize, String> {
    let setting = |line: &'a str| {
        let (key, value) = line.trim_start_matches(['#', ' ', '\t']).split_once('=')?;
        Some((key.trim(), value.split_whitespace().next()?))
    };
    // The first mention stands.
    let settings: IndexMap<_, _> = comments.rev().filter_map(setting).collect();
    let says =
        |key: &str, value: &str| settings.get(key).is_some_and(|given| given.eq_ignore_ascii_case(value));
    let is_fixed = says("algorithm", "fixed_param") || says("sampler_t", "fixed_param");
    if is_fixed || !(says("save_warmup", "1") || says("save_warmup", "true")) {
        return Ok(0);
    }
    let count = |key: &str| settings.get(key)?.parse::<usize>().ok();
    let warmup = count("num_warmup").or_else(|| count("warmup"));
    let warmup = warmup.ok_or("its comments say that warm-up was saved, but give no `num_warmup`")?;
    Ok(warmup.div_ceil(count("thin").unwrap_or(1).max(1)))
}

/// Divides the rows by the columns that R's posterior, or else ArviZ, numbers them with, and drops those.
fn by_chain(mut columns: Chain) -> std::result::Result<Vec<Chain>, String> {
    let is_arviz = ["chain", "draw"].iter().all(|name| columns.contains_key(*name));
    let keys = if is_arviz { ["chain", "draw", ".draw"] } else { [".chain", ".iteration", ".draw"] };
    let [chains, iterations, draws] = keys.map(|key| columns.shift_remove(key));
    let Some(chains) = chains.filter(|chains| !chains.is_empty()) else { return Ok(vec![columns]) };
    if chains.iter().any(|chain| chain.fract() != 0.0) {
        return Err(format!("`{}` must hold whole numbers", keys[0]));
    }
    let order = iterations.or(draws);
    let place = |row: usize| order.as_ref().map_or(0.0, |order| order[row]);
    let mut rows: Vec<usize> = (0..chains.len()).collect();
    rows.sort_by(|&a, &b| chains[a].total_cmp(&chains[b]).then(place(a).total_cmp(&place(b))));
    let chain = |rows: &[usize]| {
        columns
            .iter()
            .map(|(name, values)| (name.clone(), rows.iter().map(|&row| values[row]).collect()))
            .collect()
    };
    Ok(rows.chunk_by(|&a, &b| chains[a] == chains[b]).map(chain).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn only_declared_warm_up_is_left_out() {
        for (comments, first) in [
            ("#     num_warmup = 5\n#     save_warmup = true\n#     thin = 2 (Default)\n", 4.0),
            ("# warmup=2\n# save_warmup=1\n# thin=1\n", 3.0),
            ("# num_warmup = 2\n# save_warmup = 0 (Default)\n", 1.0),
            ("# num_warmup = 2\n# save_warmup = 1\n# algorithm = fixed_param\n", 1.0),
        ] {
            let text =
                format!("{comments}lp__,a[1,2]\n1,0\n2,0\n# Adaptation terminated\n3,0\n4,-inf\n# 1 s\n");
            let chains = parse("f", &text).unwrap();
            assert_eq!((chains[0]["lp__"][0], chains[0]["a[1,2]"].last()), (first, Some(&f64::NEG_INFINITY)));
        }
    }

    #[test]
    fn a_chain_column_divides_the_rows_and_iterations_order_them() {
        let text =
            "\"\",\"a\",\".chain\",\".iteration\"\n\"r\",4,2,2\n\"s\",1,1,1\n\"t\",3,2,1\n\"u\",2,1,2\n";
        let chains: Vec<Vec<_>> =
            parse("f", text).unwrap().into_iter().map(|chain| chain.into_values().collect()).collect();
        assert_eq!(chains, [[[1.0, 2.0]], [[3.0, 4.0]]]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_is_chains_or_a_mistake_in_the_input(text in "(a|b|\\.chain|,|,){0,5}\n(1|2|nan|,|\n|\n|#|\"|é){0,14}") {
            match parse("f", &text) {
                Ok(chains) => prop_assert!(chains.iter().all(|chain| chain.values().all(|values| values.len() == chain[0].len() && !values.is_empty()))),
                Err(failure) => prop_assert_eq!(failure.exit_code(), 2),
            }
        }
    }
}
