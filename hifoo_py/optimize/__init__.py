"""Nonsmooth minimisation. Nothing here knows of control."""
