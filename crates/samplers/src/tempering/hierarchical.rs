//! Parallel hierarchical sampling of trees.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelSpec, SamplerPlugin};
use treemc_core::{Archive, ChainReport, Result, Rng, Sampler, SamplerFactory, State, papers};

use super::hierarchy::{Hierarchy, check_count};
use super::tree::{self, TreeReplica};

/// Reports a random one of several untempered copies of a kernel. A baseline: it mixes no better than they do.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ParallelHierarchicalOptions {
    /// The kernel that moves each replica's tree.
    pub kernel: KernelSpec,
    /// The number of copies in each chain.
    pub replicas: usize,
}

impl Default for ParallelHierarchicalOptions {
    fn default() -> Self {
        Self { kernel: KernelSpec::of_kind("auto"), replicas: 10 }
    }
}

impl SamplerPlugin for ParallelHierarchicalOptions {
    const KIND: &'static str = "parallel-hierarchical";
    const PAPERS: &'static [&'static str] = &[papers::RIGAT_2007];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        let count = self.replicas;
        check_count(count)?;
        tree::factory(context, &mut self.kernel, move |start| {
            TreeHierarchy(Hierarchy::new(vec![start; count]).expect("the count was checked"))
        })
    }
}

struct TreeHierarchy(Hierarchy<TreeReplica>);

impl Sampler for TreeHierarchy {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        self.0.advance(steps, rng);
    }

    fn end_warmup(&mut self) {
        self.0.end_warmup();
    }

    fn draw(&mut self, _rng: &mut Rng) -> &State {
        self.0.draw().state()
    }

    fn report(&self) -> ChainReport {
        self.0.report()
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.0.persist(archive);
    }
}
