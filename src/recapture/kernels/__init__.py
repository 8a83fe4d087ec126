"""Compiled functions of arrays: likelihoods, their gradients, and draws of hidden states."""
