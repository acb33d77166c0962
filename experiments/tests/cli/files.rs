//! Data files as people save them give the clean file's result, or a message that names the doubt.

use serde_json::json;

use crate::support::*;

const CONFIG: &str = "[data]\npath = \"d.csv\"\nresponse = \"y\"\n[run]\nchains = 1\nthin = 20\ndraws = 30\n";

/// The rows of `fixtures/trial.xlsx`, with `spell` applied to each cell and its column.
fn trial(delimiter: &str, spell: impl Fn(usize, &str) -> String) -> String {
    let line = |row: i32| {
        let size = if row == 4 { "NA".to_owned() } else { (f64::from(row * 7 % 24 - 5) / 4.0).to_string() };
        let cells = [
            size,
            (900.5 + f64::from(row * row * 37)).to_string(),
            ["red", "grün", "light blue"][row as usize % 3].to_owned(),
            (row % 5 < 2).to_string().to_uppercase(),
            format!("2024-{:02}-{:02}", 1 + row % 12, 1 + row * 5 % 28),
            (f64::from(row * 11 % 24) / 8.0 + f64::from(row % 3)).to_string(),
        ];
        cells.iter().enumerate().map(|(column, cell)| spell(column, cell)).collect::<Vec<_>>().join(delimiter)
            + "\n"
    };
    "größe,income,colour,smoker,visit,y\n".replace(',', delimiter) + &(0..24).map(line).collect::<String>()
}

fn clean() -> String {
    trial(",", |_, cell| cell.to_owned())
}

fn in_column(wanted: usize, delimiter: &str, spell: impl Fn(&str) -> String) -> String {
    trial(delimiter, |column, cell| if column == wanted { spell(cell) } else { cell.to_owned() })
}

#[test]
fn every_way_of_saving_gives_the_clean_result() {
    let scratch = Scratch::new();
    let fit = |bytes: &[u8]| {
        scratch.write("d.csv", bytes).write("x.toml", CONFIG).rerun("x.toml", "out", &[]);
        (
            scratch.chain_files("out"),
            scratch.read("out/training.csv").to_lowercase(),
            scratch.ok(&["predict", "out", "d.csv"]),
        )
    };
    let expected = fit(clean().as_bytes());
    assert!(
        expected.1.contains("\n-1.25,900.5,red,true,45292,0\n") && expected.2.lines().count() == 25,
        "{}",
        expected.1
    );
    let grouped = |cell: &str, mark: &str| {
        if cell.len() > 5 {
            format!("{}{mark}{}", &cell[..cell.len() - 5], &cell[cell.len() - 5..])
        } else {
            cell.to_owned()
        }
    };
    let german = trial(";", |column, cell| match column {
        1 => grouped(&cell.replace('.', ","), "."),
        4 => format!("{}.{}.{}", &cell[8..], &cell[5..7], &cell[..4]),
        _ => cell.replace('.', ",").replace("NA", "#N/A"),
    });
    let numbered = |header: &str| {
        let lines = clean()
            .lines()
            .enumerate()
            .map(
                |(row, line)| {
                    if row == 0 { format!("{header}{line}\n") } else { format!("\"{row}\",{line}\n") }
                },
            )
            .collect::<String>();
        lines.into_bytes()
    };
    let utf16 = format!("\u{feff}{}", clean().replace(',', "\t").replace('\n', "\r\n"));
    for (way, bytes) in [
        ("Excel's Unicode text", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        (
            "German Excel",
            encoding_rs::WINDOWS_1252.encode(&format!("Versuch;;;;;\n;;;;;\n{german}")).0.into_owned(),
        ),
        ("a declared separator", format!("sep=;\n{}", clean().replace(',', ";")).into_bytes()),
        ("pandas' index", numbered(",")),
        ("pandas' index, saved again", numbered("Unnamed: 0,")),
        ("R's write.table", numbered("")),
        ("spaces and quotes", trial(", ", |_, cell| format!("\"{cell}\" ")).into_bytes()),
        ("thousands", in_column(1, ",", |cell| format!("\"{}\"", grouped(cell, ","))).into_bytes()),
        (
            "American dates",
            in_column(4, ",", |cell| format!("{}/{}/2024 12:00 AM", &cell[5..7], &cell[8..])).into_bytes(),
        ),
        (
            "typeset",
            clean().replace("\n-", "\n−").replace('ü', "u\u{308}").replacen("TRUE", "True", 3).into_bytes(),
        ),
        ("an empty last column", clean().replace('\n', ",\n").into_bytes()),
    ] {
        assert!(fit(&bytes) == expected, "{way}");
    }
    // An empty row is no training row, but it does get a prediction.
    let workbook = fit(&std::fs::read(repository("experiments/tests/fixtures/trial.xlsx")).unwrap());
    assert!(workbook.0 == expected.0 && workbook.1 == expected.1 && workbook.2.lines().count() == 26);
    assert!(
        scratch.refused(&["predict", "out", "d.csv", "--sheet", "trail"]).contains("did you mean `trial`?")
    );
}

#[test]
fn what_could_be_read_in_two_ways_is_refused_until_a_key_settles_it() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG);
    for (data, complaint, key, stored) in [
        ("x;y\n1,234;1\n2,500;3\n3;4\n", "d.csv:2: `1,234` in `x` may have", "decimal=comma", "1.234,1"),
        ("x;y\n1.234;1\n2.500;3\n3;4\n", "d.csv:2: `1.234` in `x` may have", "decimal=comma", "2500,3"),
        ("x,y\n\"1,5\",1\n2,3\n3,4\n", "seems to have a decimal comma", "decimal=comma", "1.5,1"),
        (
            "x,y\n1/1/2024,1\n1/2/2024,3\n2/3/2024,4\n",
            "d.csv:3: `1/2/2024`",
            "date_order=day-first",
            "45323,3",
        ),
        ("x,y\n1/1/24,1\n13/2/24,3\n2/3/24,4\n", "without its century", "categorical=['x']", "13/2/24,3"),
        ("x,y\n5%,1\n7%,3\n9%,4\n", "d.csv:2: `5%` is not a number", "categorical=['x']", "5%,1"),
        ("x,y\n1,1\n-,3\n2,4\n3,5\n", "d.csv:3: `-` is not a number", "missing_values=['-']", "1,1\n2,4"),
        ("Site,North\nx,y\n1,1\n2,3\n3,4\n", "no column `y`", "header_line=2", "x,y\n1,1"),
    ] {
        let said = scratch.write("d.csv", data).refused(&["run", "x.toml"]);
        assert!(said.contains(complaint), "{data}: {said}");
        scratch.rerun("x.toml", "out", &[&format!("data.{key}")]);
        assert!(scratch.read("out/training.csv").contains(stored), "{data}");
    }
    let mostly_words: String = (0..60)
        .map(|row| if row < 20 { format!("{row}.5,{row}\n") } else { format!("n.d.,{row}\n") })
        .collect();
    for (data, complaint) in [
        ("x,y\n2024-01-05,1\nsoon,3\n2024-02-03,4\n".to_owned(), "d.csv:3: `soon` in `x` is not a date"),
        ("x;y\n1.5;1\n2,5;3\n3.5;4\n".to_owned(), "d.csv:3: `2,5` in `x` has a decimal comma"),
        ("y,x\n1,a\n2,\"b\n3,a\n4,b\n".to_owned(), "d.csv:3: a quotation mark is never closed"),
        (format!("x,y\n{mostly_words}"), "d.csv:22: `n.d.` is not a number"),
        (
            format!("x,y\n{}", (0..10_001).map(|row| format!("p{row},{row}\n")).collect::<String>()),
            "limit of 10000",
        ),
        (format!("{}y\n", "x,".repeat(50_000)), "limit of 50000"),
        ("PK\u{3}\u{4}broken".to_owned(), "cannot be read as a workbook"),
    ] {
        let said = scratch.write("d.csv", data).refused(&["run", "x.toml"]);
        assert!(said.contains(complaint), "{said}");
    }
    let cyrillic = encoding_rs::WINDOWS_1251.encode("x,y\nда,1\nнет,2\nда,4\n").0;
    let said = scratch.write("d.csv", cyrillic).treemc(&["init", "d.csv", "--response", "y"]).stderr;
    assert!(said.contains("read as windows-1252"), "{said}");
    scratch.write("x.toml", scratch.ok(&["init", "d.csv", "--response", "y", "--encoding", "cp1251"]));
    assert_eq!(scratch.run("x.toml", "named", &["run.thin=1"])["data"]["levels"]["x"], json!(["да", "нет"]));
}

#[test]
fn identifiers_and_totals_get_a_warning() {
    let scratch = Scratch::new();
    let rows: String = (0..30).map(|row| format!("{},p{row},{},{}\n", row + 1, row % 7, row % 4)).collect();
    let said = scratch
        .write("d.csv", format!("n,who,x,y\n{rows}31,Total,85,43\n"))
        .treemc(&["init", "d.csv", "--response", "y"])
        .stderr;
    assert!(
        ["`n` has", "`who` has", "d.csv:32: this last row"].iter().all(|part| said.contains(part))
            && !said.contains("`x`"),
        "{said}"
    );
}

#[test]
fn routed_missing_values_are_learnt_from() {
    let scratch = Scratch::new();
    let row = |row: u32| {
        let (x, noise) = (row % 20, f64::from(row * 7 % 11) / 50.0);
        if row.is_multiple_of(7) {
            format!(",{}\n", 10.0 + noise)
        } else {
            format!("{x},{}\n", f64::from(x > 9) + noise)
        }
    };
    scratch
        .write("d.csv", format!("x,y\n{}", (0..140).map(row).collect::<String>()))
        .write("new.csv", "x\n\"\"\n-50\n50\n");
    let summary =
        scratch.write("x.toml", CONFIG).run("x.toml", "out", &["data.missing=route", "run.thin=200"]);
    assert_eq!(summary["data"]["predictors"], json!(["x", "x (missing high)", "x is missing"]));
    assert!(summary["data"]["rows"] == 140 && summary["data"]["dropped"] == 0);
    let means = scratch.predict("out", "new.csv", "auto", "mean");
    assert!(
        means.len() == 3
            && means.iter().zip([10.1, 0.1, 1.1]).all(|(mean, truth)| (mean - truth).abs() < 0.5),
        "{means:?}"
    );
}

#[test]
fn constant_columns_ties_wide_tables_and_many_levels_fit_and_predict() {
    let scratch = Scratch::new();
    let wide = |row: usize| {
        (0..300).map(|column| format!("{},", (row * column + column / 7) % 5)).collect::<String>()
    };
    let names: String = (0..300).map(|column| format!("v{column},")).collect();
    for (data, rows) in [
        (
            format!(
                "c,label,tied,y\n{}",
                (0..40).map(|row| format!("7,same,{},{row}\n", u8::from(row == 3))).collect::<String>()
            ),
            40,
        ),
        (format!("c,y\n{}", (0..10).map(|row| format!("7,{row}\n")).collect::<String>()), 10),
        (format!("{names}y\n{}", (0..12).map(|row| format!("{}{row}\n", wide(row))).collect::<String>()), 12),
        (
            format!(
                "town,y\n{}",
                (0..1800).map(|row| format!("t{},{}\n", row % 600, row % 3)).collect::<String>()
            ),
            1800,
        ),
    ] {
        scratch.write("d.csv", data).write("x.toml", CONFIG).rerun("x.toml", "out", &[]);
        let means = scratch.predict("out", "d.csv", "auto", "mean");
        assert!(means.len() == rows && means.iter().all(|mean| mean.is_finite()));
    }
}

#[test]
fn after_decimal_commas_a_doubtful_point_in_new_rows_is_refused() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG).write("d.csv", "x\ty\n1.234\t1\n2.500\t3\n3\t4\n");
    scratch.rerun("x.toml", "out", &["data.decimal=comma"]);
    assert!(scratch.refused(&["predict", "out", "d.csv"]).contains("a point between thousands"));
    let asked = scratch.ok(&["predict", "out", "d.csv", "--decimal", "comma"]);
    assert_eq!(asked, scratch.ok(&["predict", "out", "out/training.csv"]));
}
