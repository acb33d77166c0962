//! Leaf models for treemc.
