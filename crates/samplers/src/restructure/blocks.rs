//! Leaves as rigid blocks: the bins that each occupies on every variable.

use treemc_core::{Bins, LevelSet, NodeId, State};

#[derive(Clone, Default)]
struct Block {
    fingerprint: Option<u64>,
    extents: Vec<(u32, u32)>,
    /// Empty for a numeric variable.
    levels: Vec<LevelSet>,
}

/// The leaves of one subtree, numbered from 0.
#[derive(Clone, Default)]
pub struct Blocks {
    leaves: Vec<NodeId>,
    /// By node index, and kept between steps, since few leaves change from one to the next.
    known: Vec<Block>,
}

impl Blocks {
    /// Takes the leaves under `top`, unless one is empty and so has no place among the others.
    pub fn load(&mut self, bins: &Bins, state: &State, top: NodeId) -> Option<()> {
        self.leaves.clear();
        self.leaves.extend(state.tree().leaves(top));
        self.known.resize_with(state.tree().capacity().max(self.known.len()), Block::default);
        for &leaf in &self.leaves {
            let (block, rows) = (&mut self.known[leaf.index()], state.rows(leaf));
            rows.first()?;
            if block.fingerprint.replace(state.fingerprint(leaf)) != Some(state.fingerprint(leaf)) {
                let variables = 0..bins.variables();
                let levels = |variable| {
                    if bins.is_categorical(variable) {
                        bins.occupied(variable, rows)
                    } else {
                        LevelSet::default()
                    }
                };
                block.extents.clear();
                block.extents.extend(variables.clone().filter_map(|variable| bins.extent(variable, rows)));
                block.levels.clear();
                block.levels.extend(variables.map(levels));
            }
        }
        Some(())
    }

    pub fn len(&self) -> usize {
        self.leaves.len()
    }

    pub fn leaf(&self, block: usize) -> NodeId {
        self.leaves[block]
    }

    /// The block's lowest and highest bin.
    pub fn extent(&self, block: usize, variable: usize) -> (u32, u32) {
        self.known[self.leaves[block].index()].extents[variable]
    }

    /// For each variable, the highest of the blocks' lowest bins and the lowest of their highest.
    pub fn overlap(&self, among: &[usize], overlap: &mut Vec<(u32, u32)>) {
        let mut blocks = among.iter().map(|&block| &self.known[self.leaves[block].index()].extents);
        overlap.clear();
        overlap.extend(blocks.next().into_iter().flatten());
        for extents in blocks {
            for (common, extent) in overlap.iter_mut().zip(extents) {
                *common = (common.0.max(extent.0), common.1.min(extent.1));
            }
        }
    }

    /// The block's levels of a categorical variable.
    pub fn levels(&self, block: usize, variable: usize) -> &LevelSet {
        &self.known[self.leaves[block].index()].levels[variable]
    }
}
