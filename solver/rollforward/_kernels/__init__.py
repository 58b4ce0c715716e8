"""Compiled loops over lattices. Each works on several blocks at once, one in each SIMD lane."""
