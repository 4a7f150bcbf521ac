"""Calibration, the learned model, and results at STC with their uncertainty."""
