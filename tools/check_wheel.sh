#!/usr/bin/env bash
# Builds a wheel of the working tree, installs it into a clean environment, and runs the main job
# there without any extra. The arguments are passed to `pip wheel`.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

pip wheel -q --no-deps --no-build-isolation --wheel-dir "$scratch" "$@" .
python -m venv "$scratch/env"
"$scratch/env/bin/pip" install -q --only-binary :all: "$scratch"/hsreg-*.whl
"$scratch/env/bin/python" -I tools/main_job.py
echo "Installed and ran $(basename "$scratch"/hsreg-*.whl)"
