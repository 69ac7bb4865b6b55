"""The problem posed to HiGHS and Clarabel, outside the hot loop."""
