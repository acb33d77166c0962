"""Our figures for each paper. The function `b_c` of the module `a` works out those of configs/papers/a-b-c.toml."""
