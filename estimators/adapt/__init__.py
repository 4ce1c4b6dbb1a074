"""ADAPT-VPA: one model whose options cover the three minke whale papers."""
