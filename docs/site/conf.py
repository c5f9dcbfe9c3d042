"""Sphinx's settings. workflow/scripts/website.py gathers the pages and runs it."""

import tomllib
from pathlib import Path

HERE = Path(__file__).parent

project = "turbfilter"
release = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text())["project"]["version"]
copyright = "The turbfilter developers, under the MIT licence"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The workflow has run the notebooks. Their standard error holds progress bars and local paths.
nb_execution_mode = "off"
nb_output_stderr = "remove"
nb_render_markdown_format = "myst"
nb_render_image_options = {"width": "100%"}  # This also links each picture to its full size.
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"

default_role = "code"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True  # Otherwise an attribute that is also a property is described twice.
napoleon_use_param = napoleon_use_rtype = False  # Our types are phrases, such as "(N, n) array".
highlight_language = "text"  # A literal block holds equations. Examples are still coloured.
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
