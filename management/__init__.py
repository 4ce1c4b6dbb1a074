"""Reference points, forecasts and harvest rules: from an assessment to a catch limit."""
