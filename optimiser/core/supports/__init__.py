"""The choice of assets: the population, local search, screening and branching."""
