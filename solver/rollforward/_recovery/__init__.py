"""Faults, and the strategies that answer them."""
