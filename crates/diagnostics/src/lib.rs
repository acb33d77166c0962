//! MCMC diagnostics, predictive scores and figures on plain numbers.
