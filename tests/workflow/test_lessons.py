"""The notebooks as a reader meets them: in a fresh clone, and with a parameter changed."""

import ast
import re
import tokenize
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from IPython.display import Image, Markdown
from matplotlib.figure import Figure

import lessons
import notebooks
import settings
import website
from lessons import LESSONS, ROOT, name_of
from turbfilter.studies import exhibit, readings

SMOKE, SMOKE_RUNS = settings.resolve({"scale": "smoke"}), ROOT / "results/smoke/runs"
LIVE_ONLY = "# For the live experiment alone"
UNJUDGED = "Nothing is judged"
VERDICT = re.compile(r"\*\*(reproduced|partly|not reproduced|new)")
# These choose among a notebook's exhibits, or the part of a run that is drawn.
NO_SETTINGS = {
    *("figure", "table", "name", "system", "regime"),
    *("start", "length", "shown", "shown_time", "span"),
}
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=name_of)
# Some lessons show a filter that fails.
pytestmark = pytest.mark.filterwarnings(
    "ignore::turbfilter.DivergenceWarning", "ignore::turbfilter.CollapseWarning"
)


class Page(list):
    @property
    def text(self):
        return "\n".join(item.data for item in self if isinstance(item, Markdown))

    @property
    def pictures(self):
        return [item.data for item in self if isinstance(item, Image)]


@pytest.fixture
def page(monkeypatch, tmp_path):
    """What a notebook displays, in a clone with nothing built."""
    shown = Page()
    monkeypatch.setattr(exhibit, "display", shown.append)
    monkeypatch.setenv("TURBFILTER_RUNS", str(tmp_path))
    return shown


def lesson(name):
    return ROOT / f"notebooks/{name}.ipynb"


def small(path):
    known = notebooks.defaults(path)
    return {key: size for key, size in SMOKE[path.parent.name].items() if key in known}


def paper_settings(path):
    """The names that the figure's cell tells `Exhibit` about."""
    nodes = list(ast.walk(ast.parse(notebooks.code(path, "figure"))))
    (call,) = (n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "Exhibit")
    names = {keyword.arg for keyword in call.keywords} - {None}
    names |= {"reading"} & notebooks.defaults(path).keys()  # `Exhibit` always looks at this one.
    for node in nodes:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "paper":
            names |= {key.value for key in node.value.keys}
    return names


def try_out(path, changes, page, monkeypatch):
    """Run the parts that the changes reach, and look at what they show."""
    in_live = changes.keys() & lessons.names_in(path, "live")
    in_figure = changes.keys() & (lessons.names_in(path, "figure") | paper_settings(path))
    assert in_live | in_figure == changes.keys()
    if in_live:
        results = []
        lessons.run(path, changes, "live", show=results.append)
        assert results and all(map(has_numbers, results))
    if in_figure:
        monkeypatch.setenv("TURBFILTER_RUNS", str(SMOKE_RUNS))
        namespace = lessons.run(path, small(path) | changes, "figure", "claims")
        assert len(page.pictures) == 1
        if namespace["exhibit"].as_published:
            assert namespace["exhibit"].name != default_exhibit(path) or in_figure <= NO_SETTINGS
        else:
            assert in_figure & paper_settings(path)
            assert UNJUDGED in page.text and not VERDICT.search(page.text)


def has_numbers(result):
    if isinstance(result, pd.DataFrame):
        return np.isfinite(result["rmse"]).any()
    assert isinstance(result, Figure)
    return np.isfinite(result.axes[0].dataLim.get_points()).all()


def default_exhibit(path):
    """Its name, from the figure's cell up to the `with`."""
    head, _, rest = notebooks.code(path, "figure").partition("with Exhibit(")
    namespace = lessons.run(path, {})
    exec(head, namespace)
    return eval(re.match(r'\s*(f?"[^"]+")', rest)[1], namespace)


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        pytest.param(path, changes, id=f"{name_of(path)} {changes}")
        for path in LESSONS
        for changes in lessons.suggestions(path)
    ],
)
def test_a_suggested_change_works(path, changes, page, monkeypatch):
    assert changes
    try_out(path, changes, page, monkeypatch)


@each_lesson
def test_a_lesson_is_short_public_and_honest_about_its_parameters(path):
    defaults, live = notebooks.defaults(path), lessons.cells(path, "live")
    imports = re.findall(r"^from (turbfilter\S*)", "\n".join(live), re.MULTILINE)
    assert set(imports) <= {"turbfilter"}
    statements = [node for cell in live for node in ast.walk(ast.parse(cell))]
    assert sum(isinstance(node, ast.Assign | ast.Expr | ast.For) for node in statements) <= 16
    assert bool(lessons.suggestions(path)) == bool(defaults)

    (cell,) = lessons.cells(path, "parameters")
    live_only = set(re.findall(r"^(\w+) =", cell.partition(LIVE_ONLY)[2], re.MULTILINE))
    used = lessons.names_in(path, "figure", "claims") | paper_settings(path)
    assert live_only == defaults.keys() - used
    assert live_only <= lessons.names_in(path, "live")
    assert not live_only & SMOKE[path.parent.name].keys()
    assert defaults.keys() & used <= paper_settings(path) | NO_SETTINGS | small(path).keys()


def test_the_course_lists_every_notebook():
    listed = [page for pages in website.course(ROOT).values() for page in pages]
    found = [f"/notebooks/{name_of(path)}" for path in ROOT.glob("notebooks/*/*.ipynb")]
    assert sorted(listed) == sorted(found)


@pytest.mark.parametrize(
    ("name", "changes", "shown"),
    [
        ("navier_stokes/fig09", {}, "navier_stokes/fig09"),
        ("spekf_regimes/skill", {"figure": 11}, "spekf_regimes/fig11"),
        ("spekf_regimes/skill", {"figure": 18}, "spekf_regimes/fig18"),
        ("superresolution/obs_time", {"system": "mmt"}, "superresolution/mmt_obs_time"),
    ],
)
def test_without_its_runs_a_lesson_shows_what_is_committed(name, changes, shown, page):
    lessons.run(lesson(name), changes, "figure", "claims")
    assert page.pictures == [(ROOT / f"figures/{shown}.png").read_bytes()]
    assert f"./run snakemake --cores all {shown.replace('/', '_')}`" in page.text
    scorecard = pd.read_csv(ROOT / "figures/scorecard.csv")
    own = scorecard[scorecard["study"] + "/" + scorecard["exhibit"] == shown]
    assert VERDICT.findall(page.text) == own["verdict"].tolist() != []


def test_a_committed_figure_is_not_passed_off_as_the_changed_one(page):
    lessons.run(lesson("navier_stokes/fig04"), {"epsilon": 1.0}, "figure", "claims")
    assert "without your change of `epsilon = 1.0`" in page.text
    assert not VERDICT.search(page.text)


@pytest.mark.parametrize(("mu", "judged"), [(0.1, True), (0.3 / 3, True), (0.03, False)])
def test_only_the_papers_settings_are_judged(mu, judged, page):
    path = lesson("interactive_kf/fig03")
    lessons.run(path, small(path) | {"mu": mu}, "figure", "claims")
    assert bool(VERDICT.search(page.text)) == judged
    assert ("`mu = 0.03`" in page.text) != judged


def test_a_setting_changed_in_a_module_is_not_judged(page, monkeypatch):
    monkeypatch.setattr("turbfilter.studies.interactive_kf.settings.WARM_UP_STEPS", 50)
    path = lesson("interactive_kf/fig02")
    lessons.run(path, small(path), "figure", "claims")
    assert "interactive_kf.settings.WARM_UP_STEPS" in page.text
    assert not VERDICT.search(page.text)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("spekf_regimes/skill", {"figure": 8}, "figure must be one of"),
        ("navier_stokes/fig03", {"regimes": ["lamina"]}, "regime must be one of"),
        ("superresolution/pathwise", {"system": "kdv"}, "system must be one of"),
        ("superresolution/obs_time", {"system": "TBHi"}, "system must be one of"),
        ("superresolution/qg_heat_flux", {"name": "SPEKF"}, "name must be one of"),
        ("navier_stokes/plain_snapshots", {"regime": "lamina"}, "regime must be one of"),
        ("interactive_kf/fig06", {"figure": 6}, "figure must be one of"),
        ("ensembles/qg_skill", {"grids": [12]}, "grid must be one of"),
    ],
)
def test_a_choice_that_does_not_exist_is_named(name, changes, message, page):
    with pytest.raises(ValueError, match=message):
        lessons.run(lesson(name), changes, "figure")


def test_claims_are_not_judged_on_an_earlier_figures_runs(page):
    with pytest.raises(ZeroDivisionError), exhibit.Exhibit("textbook/fig1_2", {}) as failed:
        print(1 / 0)
    with pytest.raises(RuntimeError, match="has not run to its end"):
        failed.report()


@pytest.mark.parametrize("changes", [{"mu": 0.03}, {"figure": "3b"}, {"seeds": 3}])
def test_claims_are_not_judged_after_a_change_that_the_figure_lacks(changes, page):
    path = lesson("interactive_kf/fig03")
    namespace = lessons.run(path, small(path), "figure", "claims")
    exec(notebooks.code(path, "claims"), namespace)  # Unchanged, it may run again.
    namespace |= changes
    with pytest.raises(RuntimeError, match=f"not drawn with `{next(iter(changes))} = "):
        exec(notebooks.code(path, "claims"), namespace)


def test_a_change_that_comes_too_late_to_act_is_refused(page, monkeypatch):
    monkeypatch.setattr("turbfilter.studies.spekf_regimes.sweeps.NOISES", (1.0, 2.0))
    with pytest.raises(ValueError, match=r"sweeps\.NOISES was changed, but .* old value"):
        lessons.run(lesson("spekf_regimes/skill"), {}, "figure")


def alternatives(path):
    """Other values for each parameter: those that its comment quotes, or else a plain change."""
    special = {
        "figure": [6, 7, 11, 12, 13, 14, 15, 16, 18],
        "table": [1, 5, 12],
        "truth": [{"gamma_hat": 2.0}],
        "shown": [[20, 30]],
        "primary": [[0, 1]],
        "low_resolution": [6],
        "points": [21],
    }
    (cell,) = lessons.cells(path, "parameters")
    tokens = tokenize.generate_tokens(StringIO(cell).readline)
    comments = {t.line.partition(" =")[0]: t.string for t in tokens if t.type == tokenize.COMMENT}
    for name, value in notebooks.defaults(path).items():
        if name == "reading":
            yield from ({name: other} for other in readings.of_study(path.parent.name).names[1:])
        if name in small(path):
            continue
        if isinstance(value, str):
            others = re.findall(r'"(\w+)"', comments[name])
        elif name in special:
            others = special[name]
        elif isinstance(value, list):
            others = [value[-1:], value[::-1]]
        else:
            others = [2 * value if value else 0.25 if value is None else type(value)(1.5)]
        yield from ({name: other} for other in others)


@pytest.mark.every_parameter
@pytest.mark.parametrize(
    ("path", "changes"),
    [
        pytest.param(path, changes, id=f"{name_of(path)} {changes}")
        for path in LESSONS
        for changes in alternatives(path)
    ],
)
def test_each_parameter_works_alone(path, changes, page, monkeypatch):
    try_out(path, changes, page, monkeypatch)
