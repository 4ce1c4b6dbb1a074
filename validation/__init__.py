"""Sets the papers' figures beside ours. Run it with `make validation`."""
