//! Mistakes in the input exit with 2, name the place and the remedy, and write nothing.

use crate::support::*;

const DATA: &str = "size,colour,y\n1,red,3\n2,blue,5\n3,red,4\n4,blue,9\n";
const HEAD: &str = "[data]\npath = \"d.csv\"\nresponse = \"y\"\n";

fn assert_refused(data: &[u8], config: &str, settings: &[&str], expected: &[&str]) {
    let scratch = Scratch::new();
    let output = scratch
        .write("d.csv", data)
        .write("x.toml", config)
        .treemc(&[&["run", "x.toml", "--out", "out"], settings].concat());
    assert_eq!(output.code, 2, "{config}: {}", output.stderr);
    assert!(expected.iter().all(|part| output.stderr.contains(part)), "{config}: {}", output.stderr);
    assert!(output.stdout.is_empty() && !scratch.path("out").exists());
}

#[test]
fn mistakes_in_the_experiment_file_point_at_the_line() {
    for (tail, expected) in [
        ("[run]\nchain = 2\n", ["x.toml:5:1", "did you mean `chains`?"]),
        ("[modle]\n", ["x.toml:4:2", "did you mean `model`?"]),
        ("ignore = [\"size\", \"color\"]\n", ["x.toml:4:19", "did you mean `colour`?"]),
        ("missing = \"dorp\"\n", ["x.toml:4:1", "did you mean `drop`?"]),
        ("rows = 5\n", ["x.toml:4:1", "`generator`"]),
        ("exposure = \"size\"\n[model]\nkind = \"normal\"\n", ["x.toml:4:1", "only a model of counts"]),
        ("holdout = 0.5\nfolds = 2\n", ["x.toml:5:1", "keep one"]),
        ("[run]\ndraws = -1\n", ["x.toml:5:1", "expected a whole number"]),
        ("[run]\nthin = 2\nseconds = 1\n", ["x.toml:6:1", "left out when"]),
        ("[run]\nstart = { split = \"sise\", at = 2 }\n", ["x.toml:5:11", "did you mean `size`?"]),
        (
            "[prior]\nmin_leaf = 2\n[run]\nstart = { split = \"size\", at = 1.5 }\n",
            ["x.toml:7:1", "weight 0"],
        ),
        ("[run\n", ["x.toml:4:5", "not valid TOML"]),
        ("[prior]\nalpha = 1.5\n", ["x.toml:5:1", "below 1"]),
        ("[prior]\nalpha = nan\n", ["x.toml:5:1", "finite"]),
        ("[prior]\nrules = \"continuous\"\ncutpoints = 5\n", ["x.toml:6:1", "left out when"]),
        ("[model]\nkapa = 1\n", ["x.toml:5:1", "did you mean `kappa`?"]),
        ("[sampler]\nkind = \"chipman\"\n", ["x.toml:4:2", "[[sampler]]"]),
        (
            "[[sampler]]\nkind = \"auto\"\n[[sampler]]\nkind = \"chipmann\"\n",
            ["x.toml:7:1", "did you mean `chipman`?"],
        ),
        ("[[sampler]]\nkind = \"auto\"\n[[sampler]]\nkind = \"auto\"\n", ["x.toml:6:1", "is taken"]),
        ("[[sampler]]\nkind = \"auto\"\nname = \"../up\"\n", ["x.toml:6:1", "fit for a folder"]),
        (
            "[[sampler]]\nkind = \"mixture\"\nkernels = [{ kind = \"chipman\", swop = 1 }]\n",
            ["x.toml:6:32", "did you mean `swap`?"],
        ),
        (
            "[[sampler]]\nkind = \"mixture\"\nkernels = [{ kind = \"exact\" }]\n",
            ["x.toml:6:14", "not a kernel"],
        ),
        (
            "[model]\nkind = \"normal-shared\"\n[[sampler]]\nkind = \"exact\"\n",
            ["x.toml:7:1", "these can: auto, chipman"],
        ),
    ] {
        assert_refused(DATA.as_bytes(), &format!("{HEAD}{tail}"), &[], &expected);
    }
    assert_refused(
        DATA.as_bytes(),
        &HEAD.replace("\"y\"", "\"yy\""),
        &[],
        &["x.toml:3:1", "did you mean `y`?"],
    );
    assert_refused(
        DATA.as_bytes(),
        &HEAD.replace("d.csv", "e.csv"),
        &[],
        &["x.toml:2:1", "cannot read e.csv"],
    );
    assert_refused(
        DATA.as_bytes(),
        HEAD,
        &["--set", "run.sead=2"],
        &["--set run.sead=2", "did you mean `seed`?"],
    );
    let too_large = "[data]\ngenerator = \"friedman\"\n[[sampler]]\nkind = \"exact\"\n";
    assert_refused(b"", too_large, &[], &["x.toml:3:1", "too large", "max_depth"]);
}

#[test]
fn mistakes_in_the_data_point_at_the_line() {
    for (from, to, tail, expected) in [
        ("3,red", "three,red", "", ["d.csv:4:", "`three` is not a number"]),
        ("3,red", "inf,red", "", ["d.csv:4:", "`inf` is not a number"]),
        ("3,red", "\"3,5\",red", "", ["d.csv:4:", "decimal point"]),
        ("2,blue,5", "2,blue", "", ["d.csv:3:", "2 fields"]),
        ("colour", "size", "", ["d.csv:", "`size` twice"]),
        (",5", ",", "missing = \"error\"\n", ["d.csv:3:", "`y` has no value"]),
        ("red,3\n2,blue,5", "red,\n2,blue,-5", "[model]\nkind = \"poisson\"\n", ["d.csv:3:", "needs counts"]),
        (",9", ",3", "[model]\nkind = \"bernoulli\"\n", ["d.csv:3:", "kind = \"categorical\""]),
    ] {
        assert_refused(DATA.replace(from, to).as_bytes(), &format!("{HEAD}{tail}"), &[], &expected);
    }
    assert_refused(b"size,y\ncaf\xc3\xa9,2\ncaf\xe9,3\n", HEAD, &[], &["d.csv:3:", "UTF-8"]);
    assert_refused(b"", HEAD, &[], &["d.csv is empty"]);
}
