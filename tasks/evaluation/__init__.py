"""Calibration, scores and the backtest: the simulator run on a project."""
