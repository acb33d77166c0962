//! The examples and links of the README and the manual.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

fn pages() -> Vec<(PathBuf, String)> {
    let mut paths = files_under(Path::new(&repository("docs")));
    paths.retain(|path| path.extension().is_some_and(|end| end == "md"));
    paths.extend(
        ["README.md", "data/README.md", "configs/papers/README.md"].map(|name| repository(name).into()),
    );
    paths.into_iter().map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// Each fenced block, with the words after its opening fence.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

fn commands(script: &str) -> Vec<Vec<String>> {
    script.replace("\\\n", " ").lines().map(|line| shlex::split(line).unwrap()).collect()
}

/// A folder that has the repository's own data.
fn with_data() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("data")).unwrap();
    fs::copy(repository("data/wisconsin.csv"), scratch.path("data/wisconsin.csv")).unwrap();
    scratch
}

#[cfg(unix)]
#[test]
fn the_tutorial_runs_from_top_to_bottom() {
    let (scratch, page) = (with_data(), fs::read_to_string(repository("docs/tutorial.md")).unwrap());
    let folder = Path::new(TREEMC).parent().unwrap().display();
    let search = format!("{folder}:{}", std::env::var("PATH").unwrap());
    let mut printed = String::new();
    for (label, text) in blocks(&page) {
        if let Some(name) = label.strip_prefix("toml title=") {
            scratch.write(name.trim_matches('"'), text);
        } else if label == "sh" {
            let output = scratch.command("sh").args(["-ec", text]).env("PATH", &search).output().unwrap();
            assert!(output.status.success(), "{text}{}", String::from_utf8_lossy(&output.stderr));
            printed = String::from_utf8(output.stdout).unwrap();
        } else if label == "text" {
            // Figures and times depend on the machine, and the columns do not.
            let header: Vec<_> = text.lines().next().unwrap().split_whitespace().collect();
            let is_printed = printed.lines().any(|line| line.split_whitespace().eq(header.iter().copied()));
            assert!(is_printed, "{text}is not like\n{printed}");
        }
    }
    assert!(scratch.path("paper/plots/traces.pdf").is_file());
}

#[test]
fn every_experiment_file_in_the_manual_runs() {
    const SHORT: [&str; 5] = ["run.seconds=", "run.chains=1", "run.warmup=4", "run.draws=4", "run.thin=1"];
    let mut ran = 0;
    for (path, page) in pages() {
        for (_, text) in blocks(&page).filter(|&(label, _)| label == "toml") {
            let file: toml::Table = text.parse().unwrap_or_else(|error| panic!("{path:?}: {error}"));
            // A part of a file goes with some simulated rows.
            let data =
                if file.contains_key("data") { "" } else { "\n[data]\ngenerator = 'friedman'\nrows = 40\n" };
            let scratch = with_data();
            scratch.write("x.toml", format!("{text}{data}"));
            let days = (0..40).map(|day| format!("{day},{},{}\n", day * 7 % 31, 100 + day * 5 % 13));
            scratch.write("days.csv", format!("date,temp,deaths\n{}", days.collect::<String>()));
            let run = |settings: &[&str]| {
                scratch.treemc(&with_settings(&["run", "x.toml", "--no-plots"], settings))
            };
            let output = Some(run(&SHORT)).filter(|output| !output.stderr.contains("learns in one pass"));
            let output = output.unwrap_or_else(|| run(&[]));
            assert_eq!(output.code, 0, "{path:?}:\n{text}{}", output.stderr);
            ran += 1;
        }
    }
    assert!(ran > 12, "only {ran} were found");
}

#[test]
fn every_command_in_the_manual_has_its_flags_and_files() {
    let (scratch, mut checked) = (Scratch::new(), 0);
    for (path, page) in pages() {
        for words in
            blocks(&page).filter(|&(label, _)| label == "sh").flat_map(|(_, script)| commands(script))
        {
            let is_shipped = |word: &&String| {
                ["configs/", "scripts/", "experiments/"].iter().any(|start| word.starts_with(start))
            };
            for name in words.iter().filter(is_shipped) {
                assert!(Path::new(&repository(name)).exists(), "{path:?} names {name}");
            }
            if words.first().is_some_and(|program| program == "treemc") {
                // An unknown command or flag is refused before `--help` is reached.
                let arguments = words[1..].iter().map(String::as_str).take_while(|&word| word != ">");
                let arguments = arguments.map(|word| if word.starts_with('$') { "1/2" } else { word });
                scratch.ok(&arguments.chain(["--help"]).collect::<Vec<_>>());
                checked += 1;
            }
        }
    }
    assert!(checked > 15, "only {checked} were found");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
        kept.collect::<String>().replace(' ', "-").to_lowercase()
    };
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let links = page.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let file = if file.is_empty() { path.clone() } else { path.parent().unwrap().join(file) };
            let has_heading = || {
                let text = fs::read_to_string(&file).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !(file.exists() && (heading.is_empty() || has_heading())) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
