//! What holds for every learner.

use rand::Rng as _;
use serde_json::{Value, json};
use treemc_core::method::{Method, MethodChain, StoredDraws};
use treemc_core::{Archive, Dataset, Response, Rng, random};

use super::testing::{as_classes, rng, simulated};
use super::*;
use crate::testing::{Rest, build};

fn bowl(rows: usize) -> Dataset {
    simulated(rows, 2, 0.1, |x| x[0] * x[0] + 0.5 * x[1])
}

fn finish(method: &dyn Method, mut chain: Box<dyn MethodChain + '_>) -> StoredDraws {
    chain.advance(method.learner().unwrap().steps(), &mut rng());
    StoredDraws(vec![chain.draw(&mut rng()).stored])
}

fn pass(method: &dyn Method) -> StoredDraws {
    finish(method, method.start(None, &mut rng()).unwrap())
}

/// Every learner on the first `rows` of one stream.
fn all(rows: usize) -> Vec<Box<dyn Method>> {
    let (numbers, classes) = (&bowl(rows), &as_classes(&bowl(rows)));
    let methods = [
        build::<DynamicTreesOptions>(
            numbers,
            json!({"particles": 30, "leaves": "linear", "bayes_factor": true}),
            Rest::default(),
        ),
        build::<DynamicTreesOptions>(classes, json!({"particles": 30}), Rest::default()),
        build::<MondrianOptions>(numbers, json!({"trees": 3, "lifetime": 4}), Rest::default()),
        build::<MondrianOptions>(classes, json!({"trees": 3}), Rest::default()),
        build::<OnlineBayesOptions>(classes, json!({"trees": 2, "variant": "bof-pb"}), Rest::default()),
        build::<TrimOptions>(numbers, json!({"trees": 2, "iterations": 2}), Rest::default()),
        build::<CapOptions>(numbers, json!({"fast": true}), Rest::default()),
    ];
    methods.into_iter().map(Result::unwrap).collect()
}

#[test]
fn two_batches_give_the_state_of_one() {
    let mut continued = 0;
    for (first, whole) in all(70).iter().zip(all(120)) {
        let learner = whole.learner().unwrap();
        let chain = learner.go_on(&pass(&**first));
        assert_eq!(chain.is_some(), learner.is_online());
        if let Some(chain) = chain {
            assert!(finish(&*whole, chain).0 == pass(&*whole).0, "learner {continued}");
            continued += 1;
        }
    }
    assert_eq!(continued, 5);
}

#[test]
fn a_state_is_not_continued_under_another_scaling() {
    let (first, whole) = (&all(20)[3], &all(120)[3]);
    assert!(whole.learner().unwrap().go_on(&pass(&**first)).is_none());
}

#[test]
fn a_restored_pass_equals_an_unbroken_one() {
    for method in all(60) {
        let mut chain = method.start(None, &mut rng()).unwrap();
        for _ in 0..method.learner().unwrap().steps() {
            let bytes = Archive::save(|archive| chain.persist(archive)).unwrap();
            chain = method.start(None, &mut random::stream(2, "", &[])).unwrap();
            assert!(Archive::restore(&bytes, |archive| chain.persist(archive)));
            chain.advance(1, &mut rng());
        }
        assert!(chain.draw(&mut rng()).stored == pass(&*method).0[0]);
    }
}

/// Changes, drops or repeats one part of a JSON value.
fn damage(value: &mut Value, rng: &mut Rng) {
    match value {
        Value::Array(items) if !items.is_empty() => {
            match (rng.random_range(0..items.len()), rng.random_range(0..12)) {
                (at, 0) => drop(items.remove(at)),
                (at, 1) => items.push(items[at].clone()),
                (at, _) => damage(&mut items[at], rng),
            }
        }
        Value::Object(fields) => {
            let at = if fields.contains_key("state") {
                fields.len() - 1
            } else {
                rng.random_range(0..fields.len())
            };
            damage(fields.values_mut().nth(at).unwrap(), rng);
        }
        _ => {
            *value =
                [json!(0), json!(-1), json!(3), json!(4_000_000), json!(null)][rng.random_range(0..5)].clone()
        }
    }
}

#[test]
fn a_damaged_state_is_refused_or_harmless() {
    let (mut rng, new) = (rng(), as_classes(&bowl(3)));
    for method in all(40) {
        let (whole, mut refused): (Value, _) = (serde_json::from_str(&pass(&*method).0[0]).unwrap(), 0);
        for _ in 0..300 {
            let mut state = whole.clone();
            damage(&mut state, &mut rng);
            match method.fit(&StoredDraws(vec![state.to_string()])) {
                Ok(fit) => {
                    assert_eq!((fit.predict(&new, &[0, 2]).len(), fit.output().tables.is_empty()), (2, false))
                }
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 50, "{refused}");
        let later = StoredDraws(vec![json!({"format": 2}).to_string()]);
        assert!(method.fit(&later).err().unwrap().to_string().contains("has format 2"));
    }
}

/// Later releases must go on reading this.
#[test]
fn a_state_of_format_1_is_read() {
    let data =
        crate::testing::dataset(&[&[0.0, 1.0, 2.0, 4.0]], Response::numeric("y", vec![1.0, 3.0, 10.0, 20.0]));
    let method = build::<TrimOptions>(&data, json!({"trees": 1, "iterations": 0}), Rest::default()).unwrap();
    let stored = json!({"format": 1, "rows": 4, "fingerprint": "6bdee79fec62535c", "seed": 1, "state": {
        "forest": [{"rows": 4, "inputs": [0, -1, -1], "cuts": [0.3], "times": [1.0]}],
        "map": [[1.0]], "outer_product": null, "errors": [3.6]}});
    let fit = method.fit(&StoredDraws(vec![stored.to_string()])).unwrap();
    assert_eq!(
        Vec::from_iter(fit.predict(&data, &[0, 3]).iter().map(|mixed| mixed[0].1.mean())),
        [2.0, 15.0]
    );
}
