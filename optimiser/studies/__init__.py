"""Studies made of many optimisations. Each plans its members and combines their results.

Only `running` loads numba, so the API can check a study.
"""
