"""Small random studies that combine every table and key, and the checks that each must pass.

Every number in them is made up, and describes no real population. A new study key goes into `features.py`.
"""
