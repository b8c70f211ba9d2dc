#!/usr/bin/env bash
# Runs R CMD check, the manual's R examples and lintr, on the Python in PATH.
set -euo pipefail
checkout=$PWD
scratch=$checkout/build/r
package=$checkout/R-package
rm -rf "$scratch"
mkdir -p "$scratch"
cd "$scratch"
export OPENBLAS_NUM_THREADS=1
unset RETICULATE_PYTHON  # so that the package finds Python as it would for a user
# An empty repository, so that the check asks no server about dependencies.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = 'file://$scratch')" >profile.R
export R_PROFILE_USER=$scratch/profile.R

R CMD build "$package" >/dev/null
R CMD check --no-manual hsreg_*.tar.gz || { tail -n 60 hsreg.Rcheck/tests/*.fail; exit 1; }
if grep -E 'WARNING|ERROR' hsreg.Rcheck/00check.log; then exit 1; fi
tail -n 5 hsreg.Rcheck/tests/testthat.Rout | grep FAIL
# The examples need the package that the check installed, and lintr looks names up in it.
export R_LIBS=$scratch/hsreg.Rcheck${R_LIBS:+:$R_LIBS}
Rscript "$checkout/tools/run_r_examples.R" "$checkout/docs" "$package/README.md"
Rscript -e "found <- lintr::lint_package('$package')" \
  -e 'print(found); quit(status = length(found) > 0)'
