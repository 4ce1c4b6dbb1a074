"""Statistical catch-at-age with births: Appendix A of Punt and Polacheck."""
