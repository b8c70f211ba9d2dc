#!/usr/bin/env bash
# Installs the committed tree three ways, each into a clean environment outside the checkout, and
# runs the main job there without any extra.
set -euo pipefail
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone -q "$checkout" "$scratch/clone"
python -m build --outdir "$scratch/dist" "$scratch/clone" >/dev/null  # the wheel from the sdist
cd "$scratch"
for source in dist/*.whl dist/*.tar.gz "git+file://$scratch/clone"; do
  python -m venv --clear env
  env/bin/pip install -q "$source"
  env/bin/python -I "$checkout/tools/main_job.py"
  echo "installed and ran: $source"
done
