//! Whether two estimates of one number differ by more than Monte Carlo error.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// A Monte Carlo estimate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measured {
    /// The estimate.
    pub value: f64,
    /// Its standard error, which is 0 for a number that is known.
    pub se: f64,
    /// The degrees of freedom of that error, above 0.
    pub freedom: f64,
}

impl Measured {
    /// The difference in standard errors, and the chance of one as large either way, by Welch's test.
    /// `None` if neither estimate has an error.
    pub fn against(self, other: Self) -> Option<(f64, f64)> {
        let se = Some(self.se.hypot(other.se)).filter(|&se| se > 0.0)?;
        let freedom =
            [self, other].iter().map(|own| (own.se / se).powi(4) / own.freedom).sum::<f64>().recip();
        let errors = Some((self.value - other.value).abs() / se).filter(|errors| errors.is_finite())?;
        Some((errors, 2.0 * StudentsT::new(0.0, 1.0, freedom).ok()?.cdf(-errors)))
    }
}
