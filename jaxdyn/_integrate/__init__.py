"""Integration: stepping many points at once, in pools of lanes."""
