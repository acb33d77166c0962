#!/usr/bin/env bash
# Installs the last commit as a user would, outside the checkout: from git, and from the output of `cargo package`.
# Each copy then fits and predicts a new file. Last, a crate of its own adds a kernel and compares it with ours.
# This builds the workspace twice; CARGO_TARGET_DIR keeps the dependencies between runs.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$scratch/target}"
cd "$scratch"

fit_and_predict() {
    local treemc="$scratch/$1/bin/treemc"
    awk 'BEGIN { print "dose,site,yield"; for (i = 0; i < 80; i++) print i % 20 "," (i % 3 ? "north" : "south") "," (i % 20 > 9) * 10 + i % 7 / 7 }' > field.csv
    printf 'dose,site\n2,north\n17,south\n' > new.csv
    "$treemc" init field.csv --response yield > field.toml
    "$treemc" run field.toml --out "$1-fit"
    "$treemc" predict "$1-fit" new.csv | tee predicted.csv
    awk -F, 'NR == 2 { low = $1 } NR == 3 { high = $1 } END { exit !(low < 2 && high > 9) }' predicted.csv
}

echo "== from git"
cargo install --locked --root from-git --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" treemc
fit_and_predict from-git

echo "== from the packages"
# Installing them is the verification.
cargo package --manifest-path "$root/Cargo.toml" --workspace --locked --no-verify
version="$(from-git/bin/treemc --version | cut -d ' ' -f 2)"
mkdir .cargo packages
# Until they are published, the packages stand in for their entries in the registry.
echo '[patch.crates-io]' > .cargo/config.toml
for name in treemc treemc-{core,diagnostics,methods,models,samplers}; do
    tar -xzf "$CARGO_TARGET_DIR/package/$name-$version.crate" -C packages
    echo "$name = { path = \"packages/$name-$version\" }" >> .cargo/config.toml
done
cargo install --debug --root from-packages --path "packages/treemc-$version"
fit_and_predict from-packages

echo "== a crate of one's own"
mkdir -p nudge/src
cp "$root/experiments/examples/add_a_sampler.rs" nudge/src/main.rs
cp "packages/treemc-$version/Cargo.lock" nudge/
# The manifest is the one that the manual gives.
# shellcheck disable=SC2016
sed -n '/^```toml title="Cargo.toml"$/,/^```$/p' "$root/docs/plugins.md" | sed '1d;$d' > nudge/Cargo.toml
test "$(wc -l < nudge/src/main.rs)" -lt 60
cargo run --manifest-path nudge/Cargo.toml -- run "$root/experiments/examples/nudge.toml" --no-plots | tee compared.txt
grep -q '^nudged ' compared.txt
echo "== all three work"
