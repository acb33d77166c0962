//! Why a diagnostic has no value, and the input checks that find out.

/// A diagnostic's value, or the reason why it has none.
pub type Estimate = Result<f64, Undefined>;

/// Why a diagnostic has no value. `Display` gives the reason in plain words.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Undefined {
    /// Every draw is exactly the same number. Split diagnostics ignore the middle draw of an odd chain.
    #[error("all draws are equal")]
    Constant,
    /// A draw is NaN or infinite.
    #[error("some draws are not finite")]
    NotFinite,
    /// R-hat needs 4 draws a chain; ESS and MCSE need 6.
    #[error("too few draws")]
    TooFewDraws,
    /// No half-chain moves, yet they disagree. Unlike [`Constant`](Self::Constant), this shows that the
    /// chains have not converged.
    #[error("the chains are stuck at different values")]
    Stuck,
    /// The chains do not all have the same number of draws.
    #[error("the chains differ in length")]
    UnequalLengths,
    /// No draw lies above the 95% quantile, as is common with discrete quantities, so there is no tail ESS.
    #[error("no draw lies above the 95% quantile")]
    EmptyTail,
}

pub(crate) fn is_constant<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    let mut values = values.into_iter();
    let first = values.next();
    values.all(|value| Some(value) == first)
}

pub(crate) fn require_finite(chains: &[Vec<f64>]) -> Result<(), Undefined> {
    if chains.iter().flatten().all(|draw| draw.is_finite()) { Ok(()) } else { Err(Undefined::NotFinite) }
}

/// The common length of chains that are finite, not constant and at least `min_length` long.
pub(crate) fn checked_length(chains: &[Vec<f64>], min_length: usize) -> Result<usize, Undefined> {
    require_finite(chains)?;
    let length = chains.first().map_or(0, Vec::len);
    if chains.iter().any(|chain| chain.len() != length) {
        Err(Undefined::UnequalLengths)
    } else if length < min_length {
        Err(Undefined::TooFewDraws)
    } else if is_constant(chains.iter().flatten()) {
        Err(Undefined::Constant)
    } else {
        Ok(length)
    }
}
