"""Statistical catch-at-age: Appendix A of Punt and Polacheck."""
