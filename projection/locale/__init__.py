"""The languages that the toolkit writes in: a folder of data files for each."""
