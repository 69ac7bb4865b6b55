"""Ranking the utility portfolios of subsets of each size, after Giemza (2021)."""
