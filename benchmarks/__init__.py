"""Speed and memory, against TMB in the same run. Run them with `make bench`."""
