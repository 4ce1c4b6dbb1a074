"""Scripts that make the bundled synthetic stocks. Run them with `python -m scripts.NAME`."""
