"""Kidney paired donation match runs whose every allocation carries a proof."""
