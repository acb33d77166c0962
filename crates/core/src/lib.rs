//! Data, trees, priors and the traits that treemc's samplers and models implement.
