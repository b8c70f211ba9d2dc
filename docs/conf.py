import hsreg

project = "hsreg"
release = hsreg.__version__
html_title = f"hsreg {release}"
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["_build", "jupyter_execute"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "warn"

autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, TransformerMixin, SelectorMixin, dict, BaseException",
    "exclude-members": "set_fit_request, set_predict_request, set_score_request, set_output",
}
