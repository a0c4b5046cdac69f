"""Cutting a run into tasks, and doing them on threads or a cluster."""
