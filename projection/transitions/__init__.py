"""Transitions between health states: panels, fitted models, matrices, expectancies and microsimulation."""
