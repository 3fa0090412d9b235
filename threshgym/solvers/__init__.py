"""Backward induction for each variant, and the classic optima. Arrays in, arrays out."""
