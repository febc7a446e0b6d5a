"""Healthy life expectancy compared between groups and dates."""
