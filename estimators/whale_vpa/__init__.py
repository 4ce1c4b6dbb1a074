"""The ADAPT-VPA of the three minke whale papers, whose pulse fishing has a closed form."""
