//! Whatever way a table is saved, it reads back the same; and any bytes are read or refused.

use std::io::Cursor;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::failure::quietly;
use crate::input::notation;

fn parse(bytes: &[u8]) -> Result<Table> {
    quietly(|| Table::parse("t", &mut Cursor::new(bytes), &Format::default()))
}

fn encoded(text: &str, encoding: usize) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    match encoding {
        0 => text.into(),
        1 => marked.into(),
        2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(text).0.into(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn saved_cells_come_back_with_their_lines(
        rows in prop::collection::vec(("x[a-zé,;\t\" ]{0,5}x", -1e7..1e7f64), 2..130),
        (delimiter, mark) in select(vec![(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]),
        newline in select(vec!["\n", "\r\n", "\r"]),
        (blank_lines, encoding, has_title) in (0..3usize, 0..5usize, any::<bool>()),
    ) {
        let lines = rows.iter().map(|(text, number)| {
            format!("\"{}\"{delimiter} {}", text.replace('"', "\"\""), number.to_string().replace('.', mark))
        });
        let title = has_title.then(|| format!("Results{delimiter}"));
        let text: Vec<_> = title.into_iter().chain([format!("\"a,b\"{delimiter}n ")]).chain(lines).collect();
        let table = parse(&encoded(&text.join(&newline.repeat(1 + blank_lines)), encoding)).unwrap();
        prop_assert_eq!(table.names().collect::<Vec<_>>(), ["a,b", "n"]);
        let numbers = notation::numbers(&table, table.column(1), &table.all_rows(), false).unwrap();
        prop_assert_eq!(numbers, rows.iter().map(|row| row.1).collect::<Vec<_>>());
        for (row, (text, _)) in rows.iter().enumerate() {
            prop_assert_eq!(&table.column(0).cell(row).unwrap(), text);
            prop_assert_eq!(table.line(row) as usize, 1 + (row + 1 + usize::from(has_title)) * (1 + blank_lines));
        }
    }

    #[test]
    fn a_short_cell_keeps_its_spelling(cell in "[-+0-9.e]{1,9}") {
        let mut column = TextColumn::default();
        column.push(Some(&cell));
        prop_assert_eq!(column.cell(0).unwrap(), cell);
    }

    #[test]
    fn any_bytes_are_a_rectangle_or_a_mistake_in_the_input(
        start in select(vec![&b""[..], b"a;b\n", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"sep=;\n"]),
        rest in prop::collection::vec(select(&b"a012,;./-\"\r\n\n \0\xe9\xc3"[..]), 0..40),
    ) {
        let read = parse(&[start, &rest].concat()).and_then(|table| {
            table.columns.iter().try_for_each(|column| {
                assert!((0..table.rows()).all(|row| column.cell(row).is_none() == column.is_missing(row)));
                let is_numeric = notation::of(&table, column)?.is_some();
                assert!(!is_numeric || notation::numbers(&table, column, &table.all_rows(), true).is_ok());
                Ok(())
            })
        });
        prop_assert!(read.is_ok() || read.is_err_and(|failure| failure.exit_code() == 2 && failure.to_string().starts_with('t')));
    }
}
