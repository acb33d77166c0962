//! Independent filters as a sampler of weighted trees.

use rand::Rng as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::math::{ln_add_exp, ln_sum_exp};
use treemc_core::plugin::{Context, Need, SamplerPlugin};
use treemc_core::{
    Archive, ChainReport, Curve, Error, LogPosterior, Piece, Result, Rng, Sampler, SamplerFactory, State,
    Target, papers, random,
};

use super::filter::Filter;
use super::proposal::Scanner;
use super::{Expansion, Settings, SmcProposal};

/// Grows a population of trees from the root, again and again; a step is one particle (Lakshminarayanan, Roy and Teh 2013).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SmcOptions {
    /// The particles of one sweep, over all islands.
    pub particles: usize,
    /// The independent filters that a sweep's particles are shared among.
    pub islands: usize,
    /// How islands and sweeps are weighted against each other.
    pub combination: Islands,
    /// How a node is decided.
    pub proposal: SmcProposal,
    /// Which nodes a stage decides.
    pub expansion: Expansion,
    /// Resample when the effective share of an island's particles falls below this.
    pub resample_below: f64,
}

/// The weight of an island.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Islands {
    /// Its estimate of the evidence, which is right in the long run.
    Evidence,
    /// The same for all, as in the paper. That is biased, but spreads the weight.
    Equal,
}

impl Default for SmcOptions {
    fn default() -> Self {
        let (combination, expansion) = (Islands::Evidence, Expansion::BreadthFirst);
        Self {
            particles: 200,
            islands: 1,
            combination,
            proposal: SmcProposal::Prior,
            expansion,
            resample_below: 0.1,
        }
    }
}

impl SamplerPlugin for SmcOptions {
    const KIND: &'static str = "smc";
    const PAPERS: &'static [&'static str] = &[papers::LAKSHMINARAYANAN_2013];
    const NEEDS: &'static [Need] = &[
        Need::BranchingPrior,
        Need::FactoredLikelihood,
        Need::CollapsedLeaves,
        Need::NoSharedParameters,
        Need::AxisRules,
    ];

    fn build(&mut self, context: &Context) -> Result<Box<dyn SamplerFactory>> {
        Error::unless((1..=1_000_000).contains(&self.particles), "particles", "from 1 to 1000000")?;
        Error::unless(
            self.islands > 0 && self.particles.is_multiple_of(self.islands),
            "islands",
            "a divisor of `particles`",
        )?;
        let (target, each) = (context.target().clone(), self.particles / self.islands);
        let settings = Settings::new(&target, each, self.proposal, self.expansion, self.resample_below)?;
        Ok(Box::new(Smc { target, settings, islands: self.islands, combination: self.combination }))
    }
}

#[derive(Clone)]
struct Smc {
    target: Target,
    settings: Settings,
    islands: usize,
    combination: Islands,
}

impl SamplerFactory for Smc {
    fn start(&self, start: State, _rng: &mut Rng) -> Box<dyn Sampler> {
        Box::new(Sweeps {
            smc: self.clone(),
            state: start,
            credit: 0,
            population: None,
            batches: Vec::new(),
            log_evidence_sum: f64::NEG_INFINITY,
            filters: 0,
            effective: Vec::new(),
        })
    }

    fn is_exact(&self) -> bool {
        self.combination == Islands::Evidence
    }
}

/// Draws come from the latest sweep, and share its weight. Where several sweeps end between two
/// draws, one of them is picked in proportion to its weight and stands for them all.
struct Sweeps {
    smc: Smc,
    state: State,
    /// Steps not yet spent on a sweep.
    credit: u64,
    /// The particles' outlines, and the running total of their weights.
    population: Option<(Vec<Vec<Piece>>, Vec<f64>)>,
    /// The log weight of each population that was drawn from, or is about to be, and its number of draws.
    batches: Vec<(f64, usize)>,
    log_evidence_sum: f64,
    filters: u64,
    /// The effective share of particles by stage, in the latest filter.
    effective: Vec<f64>,
}

impl Sweeps {
    fn sweep(&mut self, rng: &mut Rng) {
        let Smc { ref target, settings, islands, combination } = self.smc;
        let rows: Vec<u32> = (0..target.prior().bins().rows() as u32).collect();
        let (mut particles, mut logs) = (Vec::new(), Vec::new());
        for _ in 0..islands {
            let scanner = Scanner::new(target.prior(), target.model(), &[], 1.0);
            self.effective.clear();
            let filter = Filter { settings, scanner, region: target.prior().root_region(), kept: None };
            let mut island = filter.run(&rows, rng, |share| self.effective.push(share));
            island.retain(|particle| particle.log_weight > f64::NEG_INFINITY);
            let own: Vec<f64> = island.iter().map(|particle| particle.log_weight).collect();
            let log_total = ln_sum_exp(&own);
            self.log_evidence_sum =
                ln_add_exp(self.log_evidence_sum, log_total - (settings.particles as f64).ln());
            self.filters += 1;
            logs.extend(
                own.iter().map(|log| if combination == Islands::Equal { log - log_total } else { *log }),
            );
            particles.append(&mut island);
        }
        let log_weight = ln_sum_exp(&logs);
        if !log_weight.is_finite() {
            return;
        }
        let waiting = self.batches.pop_if(|(_, draws)| *draws == 0).map_or(f64::NEG_INFINITY, |(log, _)| log);
        let together = ln_add_exp(waiting, log_weight);
        self.batches.push((together, 0));
        if random::accept(log_weight - together, rng) {
            let totals = logs.iter().scan(0.0, |total, log| {
                *total += (log - log_weight).exp();
                Some(*total)
            });
            self.population =
                Some((particles.iter().map(|particle| particle.outline()).collect(), totals.collect()));
        }
    }
}

impl Sampler for Sweeps {
    fn advance(&mut self, steps: u64, rng: &mut Rng) {
        let cost = (self.smc.settings.particles * self.smc.islands) as u64;
        // A sweep runs at its first step, so that there is always one to draw from.
        let mut due = steps;
        while due > self.credit {
            due -= self.credit;
            self.credit = cost;
            self.sweep(rng);
        }
        self.credit -= due;
    }

    /// Sweeps are independent, so those of the warm-up still count towards the evidence.
    fn end_warmup(&mut self) {
        (self.credit, self.population) = (0, None);
        self.batches.clear();
    }

    fn draw(&mut self, rng: &mut Rng) -> &State {
        if let Some((outlines, totals)) = &self.population {
            let (point, last) = (rng.random::<f64>(), totals.len() - 1);
            let picked = totals[..last].partition_point(|&total| total <= point);
            self.state = State::new(&self.smc.target, &outlines[picked], rng)
                .expect("the particle has positive weight");
        }
        match self.batches.last_mut() {
            Some((_, draws)) => *draws += 1,
            // Every particle so far has died, so the draw counts for nothing.
            None => self.batches.push((f64::NEG_INFINITY, 1)),
        }
        &self.state
    }

    fn report(&self) -> ChainReport {
        let mut report = ChainReport::default();
        let shares = self
            .batches
            .iter()
            .flat_map(|&(log, draws)| std::iter::repeat_n(log - (draws as f64).ln(), draws));
        report.log_weights = Some(shares.collect());
        report.log_evidence = Some(self.log_evidence_sum - (self.filters as f64).ln());
        report.details.push(("filters".to_owned(), self.filters as f64));
        let points = (1..).map(f64::from).zip(self.effective.iter().copied()).collect();
        report.curves.push(Curve {
            figure: "particle-ess".into(), caption: "The effective share of the particles after each stage of the last filter. A deep fall loses most of the trees.".into(),
            x_label: "stage".into(),
            y_label: "effective share of particles".into(),
            log_y: false,
            points,
        });
        report
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive
            .keep(&mut self.state)
            .keep(&mut self.credit)
            .keep(&mut self.population)
            .keep(&mut self.batches);
        archive.keep(&mut self.log_evidence_sum).keep(&mut self.filters).keep(&mut self.effective);
    }
}
