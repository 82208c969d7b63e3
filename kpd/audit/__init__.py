"""Answers for auditors and data engineers, from stored runs."""
