"""Helpers and plants that the tests share."""
