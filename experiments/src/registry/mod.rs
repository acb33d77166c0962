//! The plugins that an experiment file can name.

#[cfg(test)]
mod generated_docs;
mod list;
mod method;
mod papers;
mod sampler;
mod schema;
mod sections;
mod standard;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::Value;
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::{
    Context, KernelPlugin, ModelPlugin, Need, Options, PriorPlugin, ResponseKind, SamplerPlugin,
};
use treemc_core::{Dataset, Error, Kernel, LeafModel, Result, SamplerFactory, Target, TreePrior};

use crate::config::{RunOptions, Spec, decode, encode, kind_of, schema};
use crate::failure::suggestion;
use crate::problem::Model;

/// The keys of a `[[sampler]]` that belong to the runner, not to the plugin.
pub const RUNNER_KEYS: [&str; 5] = ["kind", "name", "warmup", "draws", "thin"];

struct Entry<Build> {
    kind: &'static str,
    schema: fn() -> Value,
    papers: Papers,
    build: Build,
}

/// Given the posterior that samplers are built for, if there is one.
type Papers = fn(Option<&Target>) -> &'static [&'static str];

struct ModelBuild {
    response: fn(&Spec, bool) -> Result<ResponseKind>,
    model: ModelShape,
}

type LeavesBuild = fn(&mut Spec, &Dataset) -> Result<Arc<dyn LeafModel>>;
type PriorDefaults = fn(&str) -> Vec<(&'static str, Value)>;
type MethodBuild = fn(&mut Spec, &Dataset, &mut dyn MethodContext) -> Result<Box<dyn Method>>;

enum ModelShape {
    Leaves(LeavesBuild, PriorDefaults),
    Method(MethodBuild),
}

type PriorBuild = fn(&mut Spec, &Dataset, usize) -> Result<TreePrior>;
type Builder<T> = fn(&mut Spec, &[&str], &Context) -> Result<Box<T>>;

struct SamplerBuild {
    needs: &'static [Need],
    shape: Shape,
}

enum Shape {
    Kernel(Builder<dyn Kernel>),
    Sampler(Builder<dyn SamplerFactory>),
    /// The first runs on its own, and the second inside another sampler.
    Both(Builder<dyn SamplerFactory>, Builder<dyn Kernel>),
}

impl Shape {
    fn kernel(&self) -> Option<Builder<dyn Kernel>> {
        match *self {
            Self::Kernel(build) | Self::Both(_, build) => Some(build),
            Self::Sampler(_) => None,
        }
    }
}

/// The models, priors and samplers that an experiment file can name, by `kind`.
///
/// Registering a kind again replaces the earlier plugin.
pub struct Registry {
    models: Vec<Entry<ModelBuild>>,
    priors: Vec<Entry<PriorBuild>>,
    samplers: Vec<Entry<SamplerBuild>>,
}

impl Registry {
    /// Adds a leaf model.
    #[must_use]
    pub fn with_model<P: ModelPlugin>(mut self) -> Self {
        let build: LeavesBuild = |spec, data| resolve(spec, &["kind"], |options: &mut P| options.build(data));
        let model = ModelShape::Leaves(build, P::prior_defaults);
        let response = |spec: &Spec, is_labels| Ok(decode::<P>(spec, &["kind"])?.response(is_labels));
        register::<P, _>(&mut self.models, P::KIND, |_| P::PAPERS, ModelBuild { response, model });
        self
    }

    /// Adds a whole method, such as an ensemble.
    #[must_use]
    pub fn with_method<P: MethodPlugin>(mut self) -> Self {
        let model = ModelShape::Method(|spec, data, context| {
            resolve(spec, &["kind"], |options: &mut P| options.build(data, context))
        });
        let response = |spec: &Spec, is_labels| Ok(decode::<P>(spec, &["kind"])?.response(is_labels));
        register::<P, _>(&mut self.models, P::KIND, |_| P::PAPERS, ModelBuild { response, model });
        self
    }

    /// Adds a kernel, which runs as a sampler and inside any sampler that takes a `kernel`.
    #[must_use]
    pub fn with_kernel<P: KernelPlugin>(mut self) -> Self {
        let shape = Shape::Kernel(build_kernel::<P>);
        register::<P, _>(
            &mut self.samplers,
            P::KIND,
            kernel_papers::<P>,
            SamplerBuild { needs: P::NEEDS, shape },
        );
        self
    }

    /// Adds a sampler that is more than one kernel on one tree.
    #[must_use]
    pub fn with_sampler<P: SamplerPlugin>(mut self) -> Self {
        let shape = Shape::Sampler(build_sampler::<P>);
        register::<P, _>(&mut self.samplers, P::KIND, |_| P::PAPERS, SamplerBuild { needs: P::NEEDS, shape });
        self
    }

    /// Adds a sampler that also has a form as a kernel, which it takes inside another sampler. Its
    /// papers are the kernel's.
    #[must_use]
    pub fn with_sampler_and_kernel<P: SamplerPlugin + KernelPlugin>(mut self) -> Self {
        let shape = Shape::Both(build_sampler::<P>, build_kernel::<P>);
        let (kind, needs) = (<P as SamplerPlugin>::KIND, <P as SamplerPlugin>::NEEDS);
        register::<P, _>(&mut self.samplers, kind, kernel_papers::<P>, SamplerBuild { needs, shape });
        self
    }

    fn with_prior<P: PriorPlugin>(mut self) -> Self {
        let build: PriorBuild =
            |spec, data, rows| resolve(spec, &["kind"], |options: &mut P| options.build(data, rows));
        register::<P, _>(&mut self.priors, P::KIND, |_| P::PAPERS, build);
        self
    }

    /// Whether a `[[sampler]]` is one kernel applied again and again.
    pub(crate) fn is_kernel(&self, spec: &Spec) -> bool {
        find(&self.samplers, spec, "sampler").is_ok_and(|entry| matches!(entry.build.shape, Shape::Kernel(_)))
    }

    pub(crate) fn response_kind(&self, model: &Spec, is_labels: bool) -> Result<ResponseKind> {
        (find(&self.models, model, "model")?.build.response)(model, is_labels)
    }

    /// Builds the posterior, and writes every default into the two tables.
    pub(crate) fn model(
        &self,
        data: &Dataset,
        model: &mut Spec,
        prior: &mut Spec,
        run: &RunOptions,
    ) -> Result<Model> {
        let within_model = |error: Error| error.within("model");
        let entry = find(&self.models, model, "model").map_err(within_model)?;
        let (leaves, defaults) = match entry.build.model {
            ModelShape::Leaves(build, defaults) => (build(model, data).map_err(within_model)?, defaults),
            ModelShape::Method(build) => {
                return self
                    .method(entry.kind, prior, run, |context| build(model, data, context))
                    .map(Model::Method);
            }
        };
        let kind = prior.entry("kind").or_insert_with(|| "cgm".into());
        for (key, value) in defaults(kind.as_str().unwrap_or_default()) {
            prior.entry(key).or_insert(value);
        }
        Ok(Model::Tree(Target::new(self.prior(prior, data, leaves.min_leaf())?, leaves)))
    }

    fn prior(&self, spec: &mut Spec, data: &Dataset, min_leaf: usize) -> Result<TreePrior> {
        let prior = find(&self.priors, spec, "prior").and_then(|entry| (entry.build)(spec, data, min_leaf));
        prior.map_err(|error| error.within("prior"))
    }
}

fn kernel_papers<P: KernelPlugin>(target: Option<&Target>) -> &'static [&'static str] {
    target.map_or(P::PAPERS, P::papers)
}

fn build_kernel<P: KernelPlugin>(
    spec: &mut Spec,
    others: &[&str],
    context: &Context,
) -> Result<Box<dyn Kernel>> {
    resolve(spec, others, |options: &mut P| options.build(context))
}

fn build_sampler<P: SamplerPlugin>(
    spec: &mut Spec,
    others: &[&str],
    context: &Context,
) -> Result<Box<dyn SamplerFactory>> {
    resolve(spec, others, |options: &mut P| options.build(context))
}

fn register<P: Options, Build>(
    entries: &mut Vec<Entry<Build>>,
    kind: &'static str,
    papers: Papers,
    build: Build,
) {
    entries.retain(|entry| entry.kind != kind);
    entries.push(Entry { kind, schema: schema::<P>, papers, build });
}

fn find<'a, Build>(entries: &'a [Entry<Build>], spec: &Spec, what: &str) -> Result<&'a Entry<Build>> {
    let kinds = || entries.iter().map(|entry| entry.kind);
    let kind = kind_of(spec)?
        .ok_or_else(|| Error::new(format!("a {what} needs a `kind`; {}", suggestion("", kinds()))))?;
    let unknown = || Error::option("kind", format!("unknown {what} `{kind}`; {}", suggestion(kind, kinds())));
    entries.iter().find(|entry| entry.kind == kind).ok_or_else(unknown)
}

/// Decodes a plugin's options, builds from them, and writes them back after the caller's `others`.
fn resolve<P: Options, T>(
    spec: &mut Spec,
    others: &[&str],
    build: impl FnOnce(&mut P) -> Result<T>,
) -> Result<T> {
    let mut options: P = decode(spec, others)?;
    let built = build(&mut options)?;
    spec.retain(|key, _| others.contains(&key.as_str()));
    spec.extend(encode(&options));
    Ok(built)
}
