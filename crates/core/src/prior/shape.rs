//! Laws for a tree's shape: the branching process of Chipman, George and McCulloch (1998), and
//! the pinball prior of Wu, Tjelmeland and West (2007).

use std::f64::consts::LN_2;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::math::{Tabulated, ln_add_exp, ln_gamma};

/// How the pinball prior shares a node's `m` leaves between its children.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Balance {
    /// Each side gets one, and the other `m - 2` go to one side with chance `skew`; either side may be that one.
    #[default]
    Binomial,
    /// Every share from 1 to `m - 1` is equally likely.
    Uniform,
    /// Every shape with `m` leaves is equally likely.
    Shapes,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    /// The log probabilities of splitting and of stopping, by depth.
    Branching {
        terms: Vec<[f64; 2]>,
    },
    Pinball {
        lambda: f64,
        balance: Balance,
        skew: f64,
        ln_factorial: Tabulated,
    },
}

impl Shape {
    pub(super) fn branching(alpha: f64, beta: f64, max_depth: u32) -> Self {
        let split = |depth| alpha * f64::from(1 + depth).powf(-beta);
        Self::Branching { terms: (0..=max_depth).map(split).map(|s| [s.ln(), (-s).ln_1p()]).collect() }
    }

    pub(super) fn pinball(lambda: f64, balance: Balance, skew: f64) -> Self {
        Self::Pinball { lambda, balance, skew, ln_factorial: Tabulated::new(ln_gamma, 1.0, 1.0, 1024) }
    }

    #[inline]
    pub(super) fn log_split(&self, depth: u32) -> f64 {
        if let Self::Branching { terms } = self { terms[depth as usize][0] } else { 0.0 }
    }

    #[inline]
    pub(super) fn log_stop(&self, depth: u32) -> f64 {
        if let Self::Branching { terms } = self { terms[depth as usize][1] } else { 0.0 }
    }

    /// For pinball, `leaves - 1` is Poisson.
    #[inline]
    pub(super) fn log_size(&self, leaves: u32) -> f64 {
        let Self::Pinball { lambda, ln_factorial, .. } = self else { return 0.0 };
        f64::from(leaves - 1) * lambda.ln() - lambda - ln_factorial.of(leaves - 1)
    }

    #[inline]
    pub(super) fn log_balance(&self, left: u32, right: u32) -> f64 {
        if let Self::Branching { .. } = self { 0.0 } else { self.log_pinball_balance(left, right) }
    }

    #[inline(never)]
    fn log_pinball_balance(&self, left: u32, right: u32) -> f64 {
        let Self::Pinball { balance, skew, ln_factorial, .. } = self else { return 0.0 };
        let choose = |a: u32, b: u32| ln_factorial.of(a + b) - ln_factorial.of(a) - ln_factorial.of(b);
        let (a, b) = (left - 1, right - 1);
        match balance {
            Balance::Binomial if *skew == 0.5 => choose(a, b) - f64::from(a + b) * LN_2,
            Balance::Binomial => {
                let path = |a: u32, b: u32| f64::from(a) * skew.ln() + f64::from(b) * (-skew).ln_1p();
                choose(a, b) + ln_add_exp(path(a, b), path(b, a)) - LN_2
            }
            Balance::Uniform => -f64::from(a + b + 1).ln(),
            Balance::Shapes => {
                let catalan = |splits: u32| choose(splits, splits) - f64::from(splits + 1).ln();
                catalan(a) + catalan(b) - catalan(a + b + 1)
            }
        }
    }
}
