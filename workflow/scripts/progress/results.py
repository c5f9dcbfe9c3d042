"""The end of the summary: where a build's results are, and what they say."""

from pathlib import Path

from catalogue import Catalogue, is_declared
from progress import verdicts


class Results:
    """The place of a build's figures, and the verdicts with which to compare its own."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.smoke = catalogue.config["scale"] == "smoke"
        self.baseline = None if self.smoke else verdicts.baseline()

    def describe(self, current: set[str]) -> list[str]:
        """Return the lines of the summary. `current` names the rules that are up to date."""
        figures = self.catalogue.figures
        exhibits = [exhibit for exhibit in self.catalogue.exhibits if exhibit.target in current]
        if not exhibits:
            return []
        if "gallery" in current:
            place = f"Gallery: {figures}/README.md"
        else:
            built = exhibits[0].outputs["png"] if len(exhibits) == 1 else f"{figures}/"
            place = f"Figures: {built} (only a whole build renews the gallery)"
        if "site" in current:
            place += f"\nSite: {self.catalogue.work}/site/index.html"
        if self.smoke:
            return [place, "Verdicts: not compared, since they mean nothing at smoke scale."]
        if not is_declared(self.catalogue.config):
            return [place, "Verdicts: not compared, since another reading was asked for."]
        if self.baseline is None:
            return [place, f"Verdicts: there was no {verdicts.SCORECARD} to compare with."]
        name, old = self.baseline
        if "scorecard" in current:
            new = verdicts.parse(Path(figures, "scorecard.csv").read_text("utf-8"))
        else:
            old = {key: verdict for key, verdict in old.items() if key[0] in current}
            new = {}
            for exhibit in exhibits:
                # Asking for a picture alone does not make Snakemake restore deleted claims.
                if (claims := Path(exhibit.outputs["claims"])).exists():
                    new |= verdicts.parse(claims.read_text("utf-8"), exhibit.target)
        return [place, *verdicts.compare(old, new, name)]
