"""The charts of a study. Each takes the results and, if you have them, the axes to draw on."""
