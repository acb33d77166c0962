//! Conditional densities, under a tree and under a Voronoi partition.

use crate::support::{Scratch, column};

const CONFIG: &str = r#"
[data]
generator = "payne-betas"
rows = 300
[model]
bins = 40
lengths = [0.2]
magnitudes = [2]
[run]
chains = 1
warmup = 3000
draws = 20
thin = 20
"#;

#[test]
fn both_partitions_predict_densities_and_quantiles_and_draw_their_bands() {
    let scratch = Scratch::new();
    scratch.write("x.toml", CONFIG).write("new.csv", "x1\n0.38\n0.8\n");
    for kind in ["density", "voronoi-density"] {
        let summary = scratch.run("x.toml", kind, &[&format!("model.kind={kind}")]);
        assert_eq!(summary["samplers"][0]["exact"], false);
        let text = scratch.ok(&[
            "predict",
            kind,
            "new.csv",
            "--quantiles",
            "0.025,0.5",
            "--density-at",
            "-9,0.02,0.25",
        ]);
        let [tail, lower, median, outside, edge, middle] =
            ["quantile_0.025", "lower", "quantile_0.5", "density_-9", "density_0.02", "density_0.25"]
                .map(|name| column(&text, name));
        // Beta(10, 30) peaks at 5.8 near 0.25, where Beta(0.5, 0.5) has 0.7 and rises to both ends.
        assert!((median[0] - 0.25).abs() < 0.03 && middle[0] > 4.0 && edge[0] < 0.5, "{text}");
        assert!(
            middle[1] < 1.2 && edge[1] > 1.2 && outside[1] < 1e-9 && (tail[0] - lower[0]).abs() < 1e-9,
            "{text}"
        );
        scratch.ok(&["report", kind]);
        assert!(scratch.read(&format!("{kind}/plots/densities.svg")).contains("95% band"));
    }
    assert!(
        scratch.refused(&["predict", "density", "new.csv", "--quantiles", "1"]).contains("between 0 and 1")
    );
    assert!(
        scratch
            .refused(&["run", "x.toml", "--set", "model.kind=voronoi-density", "--set", "model.bins=1"])
            .contains("`bins` must be")
    );
}
