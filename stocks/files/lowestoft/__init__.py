"""The Lowestoft files of ICES assessments: a file for each quantity, and one of surveys."""
