"""Scoring a tracing against a gold standard."""
