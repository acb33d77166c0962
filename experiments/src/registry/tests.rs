//! Every registered sampler, on every model that it suits, goes on from a checkpoint as if unbroken.

use treemc_core::plugin::KernelSpec;
use treemc_core::{Archive, Rng, Sampler, State, random, trace};

use crate::Registry;

#[test]
fn a_restored_chain_equals_an_unbroken_one() {
    let (registry, mut pairs) = (Registry::standard(), 0);
    for model in &registry.models {
        let super::ModelShape::Leaves(..) = model.build.model else { continue };
        let target = registry.example(model.kind).unwrap().sampled().unwrap().clone();
        for entry in &registry.samplers {
            let Ok(factory) = registry.sampler(&target, &mut KernelSpec::of_kind(entry.kind).0) else {
                continue;
            };
            let start = |rng: &mut Rng| factory.start(State::dispersed(&target, rng).unwrap(), rng);
            // Sweeps and gradient steps cost hundreds of single proposals.
            let is_dear = ["rjhmc", "particle-gibbs", "continuous-time"].contains(&entry.kind);
            let steps = if is_dear || model.kind.contains("gp") { 11 } else { 211 };
            let run = |breaks: bool| {
                let stream = || random::stream(1, "checkpoint", &[]);
                let mut rng = stream();
                let (mut sampler, mut rows): (Box<dyn Sampler>, _) = (start(&mut rng), Vec::new());
                for stretch in 0..8 {
                    sampler.advance(steps, &mut rng);
                    if breaks {
                        let bytes = Archive::save(|archive| sampler.persist(archive)).expect(entry.kind);
                        sampler = start(&mut stream());
                        assert!(Archive::restore(&bytes, |archive| sampler.persist(archive)));
                    }
                    match stretch {
                        ..3 => {}
                        3 => sampler.end_warmup(),
                        _ => rows.push(trace::values(&target, sampler.draw(&mut rng))),
                    }
                }
                format!("{rows:?} {:?} {rng:?}", sampler.report())
            };
            assert!(run(true) == run(false), "{} on {}", entry.kind, model.kind);
            pairs += 1;
        }
    }
    assert!(pairs > 100, "{pairs}");
}

#[test]
fn every_sampler_from_a_paper_cites_it() {
    let registry = Registry::standard();
    let uncited = registry.samplers.iter().filter(|entry| (entry.papers)(None).is_empty());
    assert_eq!(uncited.map(|entry| entry.kind).collect::<Vec<_>>(), ["exact", "mixture"]);
}
