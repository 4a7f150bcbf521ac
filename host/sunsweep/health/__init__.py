"""Sweeps to evidence, checks, findings, diagnosis and alerts: no I/O."""
