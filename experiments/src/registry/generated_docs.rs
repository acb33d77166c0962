//! The files under `docs/` that are made from the registry are those of this build.

use std::fmt::Write;
use std::path::Path;

use super::Registry;
use super::sections::Key;

fn keys_page(registry: &Registry) -> String {
    let mut page = "# Every key\n\n\
        The tables and kinds of the [experiment file](experiment-file.md), as `treemc list` gives them. A default that\n\
        depends on the data or on other keys is in the key's meaning. `UPDATE_DOCS=1 cargo test` makes this page from the code.\n"
        .to_owned();
    let escaped = |text: &str| text.replace('|', "\\|").replace('*', "\\*").replace('<', "\\<");
    for section in registry.sections() {
        let (heading, description) = (&section.heading, escaped(&section.description()));
        write!(page, "\n## `{heading}`\n\n{description}\n\n| Key | Default | Meaning |\n|---|---|---|\n")
            .unwrap();
        for Key { name, default, meaning } in section.keys() {
            let default = default.map_or_else(String::new, |value| format!("`{value}`"));
            writeln!(page, "| `{name}` | {default} | {} |", escaped(&meaning)).unwrap();
        }
    }
    page
}

#[test]
fn the_page_of_keys_and_the_schema_are_up_to_date() {
    let (docs, registry) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs"), Registry::standard());
    for (name, text) in
        [("keys.md", keys_page(&registry)), ("experiment.schema.json", registry.json_schema())]
    {
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(docs.join(name), &text).unwrap();
        }
        let stored = std::fs::read_to_string(docs.join(name)).unwrap();
        assert!(stored.lines().eq(text.lines()), "docs/{name} is outdated; run `UPDATE_DOCS=1 cargo test`");
    }
}

#[test]
fn every_table_and_key_is_described() {
    for section in Registry::standard().sections() {
        let mut undescribed = section.keys().filter(|key| key.meaning.len() < 5).map(|key| key.name);
        assert_eq!(
            (section.description().is_empty(), undescribed.next()),
            (false, None),
            "{}",
            section.heading
        );
    }
}
