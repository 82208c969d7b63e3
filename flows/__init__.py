"""Prefect flows: thin wrappers around the stages, and the only place that imports Prefect."""
