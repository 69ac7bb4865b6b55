"""evofolio beside other optimisers: `make bench`."""
