"""The ADAPT-VPA of fisheries, which rebuilds cohorts backward by any catch equation."""
