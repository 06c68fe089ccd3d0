"""The Schwarz-Arnason model: abundance and entries in an open population."""
