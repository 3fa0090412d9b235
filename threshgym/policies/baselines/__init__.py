"""Policies written by hand: the paper's, the classic ones, and random play."""
