//! Building a whole method, and its samplers.

use serde_json::Value;
use treemc_core::method::{Method, MethodContext};
use treemc_core::plugin::KernelSpec;
use treemc_core::{Dataset, Error, Kernel, Result, TreePrior};

use super::{RUNNER_KEYS, Registry};
use crate::config::{RunOptions, Spec, kind_of};

/// Notes what the method asks for.
struct Context<'a> {
    registry: &'a Registry,
    prior: &'a mut Spec,
    run: &'a RunOptions,
    /// What came of building the prior, if the method asked for it.
    built_prior: Option<Result<()>>,
    takes_prior_only: bool,
    takes_start: bool,
}

impl MethodContext for Context<'_> {
    fn prior(&mut self, data: &Dataset, defaults: &[(&str, Value)]) -> Result<TreePrior> {
        if *self.prior.entry("kind").or_insert_with(|| "cgm".into()) == "cgm" {
            for (key, value) in defaults {
                self.prior.entry(*key).or_insert_with(|| value.clone());
            }
        }
        let prior = self.registry.prior(self.prior, data, 0);
        self.built_prior = Some(prior.as_ref().map(drop).map_err(Clone::clone));
        prior
    }

    fn prior_only(&mut self) -> bool {
        self.takes_prior_only = true;
        self.run.prior_only
    }

    fn starts_at_root(&mut self) -> bool {
        self.takes_start = true;
        self.run.start == "root"
    }
}

impl Registry {
    /// Builds a method, and refuses whatever the file gives that it did not ask for.
    pub(super) fn method(
        &self,
        kind: &str,
        prior: &mut Spec,
        run: &RunOptions,
        build: impl FnOnce(&mut dyn MethodContext) -> Result<Box<dyn Method>>,
    ) -> Result<Box<dyn Method>> {
        let mut context = Context {
            registry: self,
            prior,
            run,
            built_prior: None,
            takes_prior_only: false,
            takes_start: false,
        };
        let method = build(&mut context);
        let has_prior = context.built_prior.transpose()?.is_some();
        let method = method.map_err(|error| error.within("model"))?;
        if !has_prior && !context.prior.is_empty() {
            return Err(Error::option(
                "prior",
                format!("`{kind}` takes no [prior]; its own keys go in [model]"),
            ));
        }
        let starts = if context.takes_start { &["prior", "root"][..] } else { &["prior"] };
        let start = format!("\"{}\" for `{kind}`", starts.join("\" or \""));
        Error::unless(
            context.takes_prior_only || !run.prior_only,
            "prior_only",
            &format!("false for `{kind}`"),
        )
        .and(Error::unless(starts.iter().any(|&start| run.start == start), "start", &start))
        .map_err(|error| error.within("run"))?;
        Ok(method)
    }

    /// The `[[sampler]]` of a method of this `kind`, where the file has none.
    pub(crate) fn default_sampler(method: &dyn Method, kind: &str) -> Spec {
        method.tree_target().map_or_else(|| KernelSpec::of_kind(kind), |(_, default)| default).0
    }

    /// The kernel that `spec` names for a method's trees. A method that takes none has one sampler, which
    /// goes by the method's `kind` or by `auto`.
    pub(crate) fn method_kernel(
        &self,
        method: &dyn Method,
        kind: &str,
        spec: &mut Spec,
    ) -> Result<Option<Box<dyn Kernel>>> {
        if let Some((target, _)) = method.tree_target() {
            return self.kernel_within(target, spec, &RUNNER_KEYS, &format!("`{kind}`")).map(Some);
        }
        let remedy = "to give other models of a study a sampler, set it in a [[study.case]]";
        if kind_of(spec)?.is_some_and(|given| given != kind && given != "auto") {
            return Err(Error::option(
                "kind",
                format!("`{kind}` has its own sampler, so leave [[sampler]] out; {remedy}"),
            ));
        }
        if let Some(key) = spec.keys().find(|key| !RUNNER_KEYS.contains(&key.as_str())) {
            return Err(Error::option(
                key,
                format!("the sampler of `{kind}` has no key `{key}`; its options go in [model]"),
            ));
        }
        spec.insert("kind".to_owned(), kind.into());
        Ok(None)
    }
}
