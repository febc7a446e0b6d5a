"""Mortality forecasts, healthy life expectancy, population projection and care demand."""
