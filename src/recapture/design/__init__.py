"""Formulas, PIMs, links and fixed cells: from coefficients to real parameters."""
