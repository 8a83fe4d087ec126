"""Analyses made of several fits: selection, comparison and stopover."""
