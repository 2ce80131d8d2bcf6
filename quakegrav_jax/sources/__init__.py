"""Earthquake sources as pytrees. Every source is a batch of point moment tensors."""
