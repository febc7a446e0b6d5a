"""The published papers, recomputed from their own tables."""
