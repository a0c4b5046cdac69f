"""Margins whose parameters follow covariates, such as the global mean temperature."""
