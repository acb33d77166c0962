//! A node as the prior sees it.

use rand::Rng as _;

use super::region::Span;
use super::{Availability, Choices, Region, Thresholds, TreePrior, choices};
use crate::{Rng, Rule};

/// A node's depth, box and rows, and so the rules that it has.
///
/// The variable is one of those with a rule, uniform unless they are [weighed](TreePrior::weigh_variables).
/// The rule follows that variable's [`Choices`], unless the prior [is oblique](TreePrior::is_oblique).
#[derive(Clone, Copy, Debug)]
pub struct Site<'p, 'a> {
    pub(super) prior: &'p TreePrior,
    pub(super) region: &'a Region,
    pub(super) rows: &'a [u32],
}

impl<'p: 'a, 'a> Site<'p, 'a> {
    /// The node's box and depth.
    pub fn region(&self) -> &'a Region {
        self.region
    }

    /// The node's rows.
    pub fn rows(&self) -> &'a [u32] {
        self.rows
    }

    /// The number of variables with a rule; 0 at the depth limit.
    #[inline(always)]
    pub fn open_variables(&self) -> u32 {
        match self.prior.availability {
            _ if self.region.depth() >= self.prior.max_depth => 0,
            Availability::Box => self.region.open_variables(),
            Availability::Anywhere => self.prior.root.open_variables(),
            Availability::Rows if self.rows.len() < 2 => 0,
            Availability::Rows => self.open_variables_by_rows(),
        }
    }

    /// Whether the node has any rule.
    #[inline]
    pub fn can_split(&self) -> bool {
        self.open_variables() > 0
    }

    /// The rules on one variable, supposing that the node [can split](Self::can_split).
    #[inline]
    pub fn choices(&self, variable: usize) -> Choices<'p> {
        let prior = self.prior;
        match (self.fixed_span(variable), prior.thresholds) {
            (_, Thresholds::Oblique) => Choices::within(prior, variable, Span::EMPTY),
            (Some(span), _) => Choices::within(prior, variable, span.clone()),
            (None, Thresholds::Computed(threshold)) => Choices::only(prior, threshold.rule(self, variable)),
            (None, _) => Choices::within(prior, variable, self.span_of_rows(variable)),
        }
    }

    /// A rule from the prior, if the node has one.
    #[inline]
    pub fn draw_rule(&self, rng: &mut Rng) -> Option<Rule> {
        if !self.can_split() {
            return None;
        }
        if self.prior.is_oblique() {
            return Some(self.prior.draw_oblique(rng));
        }
        if let Some(weights) = &self.prior.weights {
            return self.choices(weights.draw(self, rng)?).draw(rng);
        }
        loop {
            let variable = rng.random_range(0..self.prior.bins.variables() as u32);
            if let Some(rule) = self.choices(variable as usize).draw(rng) {
                return Some(rule);
            }
        }
    }

    /// The log density of [`draw_rule`](Self::draw_rule); `-inf` for a rule that is not available.
    #[inline(always)]
    pub fn log_rule_density(&self, rule: &Rule) -> f64 {
        let variables = self.open_variables();
        let given_variable = match self.fixed_span(rule.variable()) {
            _ if variables == 0 => return f64::NEG_INFINITY,
            _ if self.prior.is_oblique() => return self.prior.log_oblique_density(rule),
            Some(span) => choices::log_density(self.prior, span, rule),
            None => self.log_density_by_rows(rule),
        };
        given_variable + self.log_chance_among(variables, rule.variable())
    }

    /// The log probability that a split here is on each variable, supposing that it has a rule.
    pub fn log_variable_chances(&self) -> impl Fn(usize) -> f64 {
        let (site, variables) = (*self, self.open_variables());
        move |variable| site.log_chance_among(variables, variable)
    }

    #[inline(always)]
    fn log_chance_among(&self, variables: u32, variable: usize) -> f64 {
        match &self.prior.weights {
            None => -self.prior.ln.of(variables),
            Some(weights) => weights.log_chance(self, variable),
        }
    }

    /// The prior's term for a split here, apart from its rule.
    #[inline]
    pub fn log_split(&self) -> f64 {
        self.log_split_and_stop()[0]
    }

    /// The prior's term for a leaf here: 0 where there is no choice.
    #[inline]
    pub fn log_stop(&self) -> f64 {
        self.log_split_and_stop()[1]
    }

    /// [`log_split`](Self::log_split) and [`log_stop`](Self::log_stop), for the price of one.
    #[inline(always)]
    pub fn log_split_and_stop(&self) -> [f64; 2] {
        if self.can_split() {
            self.prior.log_split_and_stop(self.region.depth())
        } else {
            [f64::NEG_INFINITY, 0.0]
        }
    }

    /// The variable's span, unless it has to be worked out from the rows.
    #[inline]
    fn fixed_span(&self, variable: usize) -> Option<&'a Span> {
        match self.prior.availability {
            Availability::Box => Some(self.region.span(variable)),
            Availability::Anywhere => Some(self.prior.root.span(variable)),
            Availability::Rows => None,
        }
    }

    #[inline(never)]
    fn open_variables_by_rows(&self) -> u32 {
        let bins = &self.prior.bins;
        if self.prior.computes_thresholds() {
            // A computed rule may use a variable that is constant here, and leave one child empty.
            let identity = |row: u32| self.prior.identities[row as usize];
            let differ = self.rows[1..].iter().any(|&row| identity(row) != identity(self.rows[0]));
            return if differ { bins.variables() as u32 } else { 0 };
        }
        (0..bins.variables()).filter(|&variable| bins.varies(variable, self.rows)).count() as u32
    }

    #[inline(never)]
    fn log_density_by_rows(&self, rule: &Rule) -> f64 {
        self.choices(rule.variable()).log_density(rule)
    }

    fn span_of_rows(&self, variable: usize) -> Span {
        let bins = &self.prior.bins;
        if bins.is_categorical(variable) {
            return Span::Levels(bins.occupied(variable, self.rows));
        }
        match bins.extent(variable, self.rows) {
            None => Span::EMPTY,
            Some((low, high)) if self.prior.has_finite_rules() => {
                Span::Cuts { first: low + 1, end: high + 1 }
            }
            Some((low, high)) => {
                Span::Interval { low: bins.edge(variable, low), high: bins.edge(variable, high) }
            }
        }
    }
}
