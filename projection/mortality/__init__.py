"""Mortality models, their forecasts and their back-tests."""
