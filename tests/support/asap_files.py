"""A small synthetic ASAP file."""

FREE = ["0.5 1 0 1", "1 -1 0 1", "1 -1 0 1", *["0 0 0 0"] * 6]
INDEX = [f"{year} {total} 0.3 1 2 1 20" for year, total in ((2001, 8), (2002, -1), (2003, 6))]


def asap_text(**changes):
    """Three years, three ages, two fleets and two indices, of which one is switched off."""
    parts = {
        "sizes": "# Synthetic\n3\n2001\n3\n2\n1\n2",
        "biology": ["0.2 " * 9, "0\n0.25", "0 0.5 1 " * 3, "1", "1 2 3 " * 3, "1 " * 8],
        "blocks": ["1 " * 6, "1", *FREE],
        "fleet_ages": "1 1\n3 3",
        "reports": "2 3\n1\n0",
        "release_mortality": "0.5 1",
        "trawl": ["10 20 30 140"] * 3,
        "line": ["0.5 0.25 0.25 35"] * 3,
        "discards": [*["4 0 0 4"] * 3, *["0 0 0 0"] * 3],
        "released": "0.3 " * 18,
        "index_units": "2 1\n2 2\n1 1\n4 -1",
        "links": "-1 -1",
        "index_forms": "1 1",
        "index_ages": "1 1\n3 3",
        "fits_ages": "1 0",
        "used": "1 0",
        "index_selectivity": FREE,
        "spring": [*FREE, *INDEX],
        "autumn": INDEX,
        "phases": "1 1 1 1 1 -1 1 1",
        "recruitment_cv": "0.5 " * 3,
        "lambdas": "1 " * 6,
        "catch_cv": "0.1 " * 6,
        "discard_cv": "0.1 " * 6,
        "sizes_aged": ["50 0 " * 3, "0 " * 6],
        "penalties": "0 " * 23,
        "end": ["1 1 1", "-23456", "#$trawl\n#$line\n#$spring\n#$autumn"],
    } | changes
    return "\n".join(one if isinstance(one, str) else "\n".join(one) for one in parts.values())
