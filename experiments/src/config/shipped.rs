//! The files under `configs/` are sound.

use std::path::Path;

use super::{Design, Source};
use crate::Registry;
use crate::run::Built;

#[test]
fn every_shipped_file_expands_and_builds_unless_it_needs_external_data() {
    let (root, registry) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), Registry::standard());
    let listed = std::fs::read_to_string(root.join("data/README.md")).unwrap();
    let entries = ["configs", "configs/papers"].map(|folder| root.join(folder).read_dir().unwrap());
    let paths = entries.into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut built = 0;
    for path in paths.filter(|path| path.extension().is_some_and(|end| end == "toml")) {
        let source = Source::read(&path, &[]).unwrap();
        // The experiments without a tree belong to the samplers' example program.
        if source.table().contains_key("experiment") {
            continue;
        }
        let runs = match Design::of(&source).unwrap() {
            Some(design) => design.first_runs().map(|run| run.unwrap().1).collect(),
            None => vec![source],
        };
        for run in runs {
            let data = run.experiment().unwrap().data;
            let files = data.path.iter().chain(&data.test);
            let external: Vec<_> = files.filter(|file| file.iter().any(|part| part == "external")).collect();
            for name in external.iter().map(|file| file.file_name().unwrap().to_str().unwrap()) {
                assert!(listed.contains(&format!("`{name}`")), "data/README.md does not list {name}");
            }
            assert!(
                external.is_empty() || data.how_to_get.is_some(),
                "{path:?} does not say how to get its data"
            );
            if external.is_empty() {
                Built::new(&registry, &run).unwrap_or_else(|failure| panic!("{failure}"));
                built += 1;
            }
        }
    }
    assert!(built > 20, "only {built} settings were found");
}
