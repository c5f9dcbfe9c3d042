"""scorecard.py OUTPUT CLAIMS...: gather the claims files, each named <study>/<exhibit>.claims."""

import sys
from pathlib import Path

import pandas as pd

if __name__ == "__main__":
    output, *files = map(Path, sys.argv[1:])
    tables = {(f.parent.name, f.stem): pd.read_csv(f, dtype=str, na_filter=False) for f in files}
    scorecard = pd.concat(tables, names=["study", "exhibit"]).reset_index(["study", "exhibit"])
    scorecard.to_csv(output, index=False)
    print(scorecard.groupby(["study", "verdict"]).size().unstack(fill_value=0).to_string())
