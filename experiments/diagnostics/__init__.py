"""The standard diagnostics, written once against the estimator contract."""
