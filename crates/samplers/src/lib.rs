//! Kernels, samplers and the exact solver for treemc.
