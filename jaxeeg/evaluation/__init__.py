"""Protocols, the run, its scores and its folder."""
