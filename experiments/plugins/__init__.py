"""Users' own estimators, operating models and statistics, each run in a process of its own."""
