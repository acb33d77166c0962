//! A workbench for MCMC on Bayesian tree models.
