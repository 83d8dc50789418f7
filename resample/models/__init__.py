"""Workflows, batched solvers and adapters."""
