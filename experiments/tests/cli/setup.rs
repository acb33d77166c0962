//! What helps before a run: completions, the schema, and the keys that are about the file itself.

use crate::support::*;

#[cfg(unix)]
#[test]
fn bash_completes_commands_and_flags() {
    let scratch = Scratch::new();
    scratch.write("complete.bash", scratch.ok(&["completions", "bash"]));
    for (words, expected) in [("pre", "predict"), ("run --over", "--overwrite")] {
        let script = format!(
            "source complete.bash; COMP_WORDS=(treemc {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _treemc treemc \"${{COMP_WORDS[COMP_CWORD]}}\" \"${{COMP_WORDS[COMP_CWORD - 1]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        let output = scratch.command("bash").args(["-c", &script]).output().unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap().trim(), expected);
    }
    assert!(scratch.refused(&["completions", "cmd"]).contains("zsh"));
}

#[test]
fn the_schema_is_json_and_names_the_kinds() {
    let schema: serde_json::Value = serde_json::from_str(&Scratch::new().ok(&["schema"])).unwrap();
    let kinds = |table: &str| schema["definitions"][table]["anyOf"].as_array().unwrap().iter();
    let has = |table, kind: &str| kinds(table).any(|own| own["properties"]["kind"]["const"] == kind);
    assert!(
        has("model", "bart")
            && has("sampler", "exact")
            && has("kernel", "chipman")
            && !has("kernel", "exact")
    );
}

#[test]
fn absent_data_say_how_to_get_them() {
    let scratch = Scratch::new();
    scratch.write("x.toml", "[data]\npath = 'absent.csv'\nresponse = 'y'\nhow_to_get = 'ask the archive'");
    assert!(scratch.refused(&["run", "x.toml"]).contains("to get it: ask the archive"));
    scratch.write("x.toml", "[data]\ngenerator = 'wu'\nhow_to_get = 'ask'");
    assert!(scratch.refused(&["run", "x.toml"]).contains("left out unless there is a data file"));
}

#[test]
fn metadata_have_no_part_in_a_run() {
    let (scratch, file) = (Scratch::new(), "[data]\ngenerator = 'wu'\n[run]\ndraws = 5\nthin = 5\n");
    let join = ["run", "x.toml", "--out", "out", "--no-plots", "--shard", "1/1"];
    scratch.write("x.toml", format!("{file}[metadata]\nwritten = 2026-01-31")).ok(&join);
    scratch.write("x.toml", file).ok(&join);
    assert!(!scratch.read("out/experiment.toml").contains("written"));
}
