"""The shared vocabulary: data, populations, statistics, and the files that hold them."""
