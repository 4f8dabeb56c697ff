"""Fixed-order controller design."""
