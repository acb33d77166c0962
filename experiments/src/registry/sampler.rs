//! Building samplers and kernels, or saying which would suit the posterior.

use treemc_core::plugin::{Context, KernelSource, KernelSpec};
use treemc_core::{Error, Kernel, Result, SamplerFactory, Target, chain_factory};

use super::{Entry, RUNNER_KEYS, Registry, SamplerBuild, Shape, find};
use crate::config::Spec;

impl Registry {
    /// Builds a `[[sampler]]`, and writes every default into its table.
    pub(crate) fn sampler(&self, target: &Target, spec: &mut Spec) -> Result<Box<dyn SamplerFactory>> {
        let context = Context::new(target, self);
        match self.able_sampler(target, spec)?.build.shape {
            Shape::Kernel(build) => Ok(chain_factory(target, build(spec, &RUNNER_KEYS, &context)?)),
            Shape::Sampler(build) | Shape::Both(build, _) => build(spec, &RUNNER_KEYS, &context),
        }
    }

    /// The sampler that `spec` names, if `target` meets its needs.
    fn able_sampler(&self, target: &Target, spec: &Spec) -> Result<&Entry<SamplerBuild>> {
        let entry = find(&self.samplers, spec, "sampler")?;
        let Some(reason) = entry.unmet_by(target) else { return Ok(entry) };
        let able: Vec<_> = self
            .samplers
            .iter()
            .filter(|entry| entry.unmet_by(target).is_none())
            .map(|entry| entry.kind)
            .collect();
        let message = format!(
            "`{}` cannot sample this posterior, because {reason}; these can: {}",
            entry.kind,
            able.join(", ")
        );
        Err(Error::option("kind", message))
    }

    /// Builds the kernel of `spec`, whose `others` keys are the caller's, to run `inside` something.
    pub(super) fn kernel_within(
        &self,
        target: &Target,
        spec: &mut Spec,
        others: &[&str],
        inside: &str,
    ) -> Result<Box<dyn Kernel>> {
        let entry = self.able_sampler(target, spec)?;
        if let Some(build) = entry.build.shape.kernel() {
            return build(spec, others, &Context::new(target, self));
        }
        let kernels = self.samplers.iter().filter(|entry| entry.build.shape.kernel().is_some());
        let kernels: Vec<_> =
            kernels.filter(|entry| entry.unmet_by(target).is_none()).map(|entry| entry.kind).collect();
        let message = format!(
            "`{}` is not a kernel, so it cannot run inside {inside}; these can: {}",
            entry.kind,
            kernels.join(", ")
        );
        Err(Error::option("kind", message))
    }
}

impl Entry<SamplerBuild> {
    fn unmet_by(&self, target: &Target) -> Option<&'static str> {
        self.build.needs.iter().find_map(|need| need.unmet_by(target))
    }
}

impl KernelSource for Registry {
    fn kernel(&self, target: &Target, KernelSpec(spec): &mut KernelSpec) -> Result<Box<dyn Kernel>> {
        self.kernel_within(target, spec, &["kind"], "another sampler")
    }
}
