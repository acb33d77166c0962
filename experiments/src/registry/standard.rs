//! The plugins that ship with treemc.

use treemc_core::prior;
use treemc_methods as methods;
use treemc_models as models;
use treemc_samplers as samplers;

use super::Registry;

impl Registry {
    /// Everything that ships with treemc.
    pub fn standard() -> Self {
        Self { models: Vec::new(), priors: Vec::new(), samplers: Vec::new() }
            .with_prior::<prior::CgmOptions>()
            .with_prior::<prior::PinballOptions>()
            .with_prior::<prior::MetaTreeOptions>()
            .with_model::<models::BernoulliOptions>()
            .with_model::<models::CategoricalOptions>()
            .with_model::<models::NormalOptions>()
            .with_model::<models::NormalSharedOptions>()
            .with_model::<models::PoissonOptions>()
            .with_model::<models::TentOptions>()
            .with_model::<models::ExponentialOptions>()
            .with_model::<models::LinearOptions>()
            .with_model::<models::GlmOptions>()
            .with_model::<models::WeibullOptions>()
            .with_model::<models::SurvivalGpOptions>()
            .with_model::<models::GpOptions>()
            .with_model::<models::GpLlmOptions>()
            .with_model::<models::MultivariateGpOptions>()
            .with_model::<models::DensityOptions>()
            .with_model::<models::SoftOptions>()
            .with_method::<methods::BartOptions>()
            .with_method::<methods::TdlmOptions>()
            .with_method::<methods::TdlmmOptions>()
            .with_method::<methods::TdlnmOptions>()
            .with_method::<methods::HdlmOptions>()
            .with_method::<methods::DynamicTreesOptions>()
            .with_method::<methods::MondrianOptions>()
            .with_method::<methods::TrimOptions>()
            .with_method::<methods::OnlineBayesOptions>()
            .with_method::<methods::CapOptions>()
            .with_method::<methods::VoronoiDensityOptions>()
            .with_method::<methods::ConvolutionOptions>()
            .with_method::<methods::SegmentationOptions>()
            .with_method::<methods::SpamTreesOptions>()
            .with_sampler_and_kernel::<samplers::AutoOptions>()
            .with_sampler::<samplers::ExactOptions>()
            .with_kernel::<samplers::ChipmanOptions>()
            .with_kernel::<samplers::RestructureOptions>()
            .with_sampler::<samplers::MetaTreeSamplerOptions>()
            .with_kernel::<samplers::ParticleGibbsOptions>()
            .with_sampler::<samplers::SmcOptions>()
            .with_kernel::<samplers::TwoStageOptions>()
            .with_kernel::<samplers::RotateOptions>()
            .with_sampler_and_kernel::<samplers::ContinuousTimeOptions>()
            .with_kernel::<samplers::TaxicabOptions>()
            .with_kernel::<samplers::RjhmcOptions>()
            .with_kernel::<samplers::MixtureOptions>()
            .with_sampler::<samplers::ParallelTemperingOptions>()
            .with_sampler::<samplers::ParallelHierarchicalOptions>()
            .with_sampler::<samplers::ImportanceTemperingOptions>()
    }
}
