import os

import hsreg

project = "hsreg"
release = hsreg.__version__
html_title = f"hsreg {release}"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
exclude_patterns = ["_build"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
strip_signature_backslash = True  # Without it, an attribute such as coef_ loses its underscore.
toc_object_entries_show_parents = "hide"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "warn"
# For the examples' kernels. On a busy machine, BLAS threads stall and progress bars appear.
os.environ.update(TQDM_DISABLE="1", OPENBLAS_NUM_THREADS="1")

autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, TransformerMixin, SelectorMixin, dict, BaseException",
    "exclude-members": "set_fit_request, set_predict_request, set_score_request, set_output, "
    "set_predict_proba_request, set_predict_log_proba_request, set_decision_function_request, "
    "get_metadata_routing, score",
}
