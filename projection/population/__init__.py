"""Cohort-component projection, with and without health states."""
