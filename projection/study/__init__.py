"""The study file, the pipeline, releases and their comparison."""
