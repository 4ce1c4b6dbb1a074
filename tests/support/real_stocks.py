"""The real stocks, whose files are kept outside the project."""

SOURCES = [
    "cape-cod-yellowtail",
    "georges-bank-winter-flounder",
    "iceland-herring",
    "north-sea-cod",
    "north-sea-haddock",
    "northeast-atlantic-mackerel",
    "us-atlantic-herring",
    "southern-new-england-yellowtail-asap",
    "us-pollock-asap",
    "white-hake-asap",
    "wham-examples-asap/ex2_SNEMAYT.dat",
    "wham-examples-asap/ex5_summerflounder.dat",
    "frasyr-example/ex1_caa.csv",
    "frasyr-example/all_dummy_data_estb.csv",
]
