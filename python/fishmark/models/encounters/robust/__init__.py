"""Pollock's robust design: closed passes within open trips."""
