"""Solvers take arrays and return a solution with its proof. They know nothing of files or SQL."""
