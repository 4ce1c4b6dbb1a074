"""The findings with which a report and the console open."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from results.findings import fits, management, refits
from results.layout import replicates_done


def findings(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Each is a short paragraph. Those of the replicates come first, if there are any."""
    if "management" in tables:
        found = list(management.findings(results, tables))
    else:
        found = list(refits.findings(results, tables))
    done, total = replicates_done(results)
    if found and done < total:
        found[0] = f"The run is unfinished, at {done:,} of {total:,} replicates. {found[0]}"
    if "fits" in tables:
        found = [*(found or fits.estimates(results, tables)), *fits.diagnostics(tables)]
    return found or ["There are no results yet."]
