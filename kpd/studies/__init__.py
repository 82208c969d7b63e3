"""Try policies on many pools, with a real run's SQL, weights and solvers. See docs/experiments.md.

A `Plan` names a study. Each pool is one trial, whose counts are kept in a file; a report sums them up.
"""
