"""Why a search gave no portfolio, and what to change."""
