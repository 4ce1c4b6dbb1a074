"""Statistical catch-at-age with free initial numbers, yearly recruits and separable F."""
