#!/usr/bin/env bash
# Builds a manylinux wheel into dist/, then installs it where no compiler can be found and runs a fit.
set -euo pipefail
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python -m build --wheel --no-isolation --outdir "$scratch/plain" . >/dev/null
auditwheel repair --strip --wheel-dir "$scratch/repaired" "$scratch"/plain/*.whl
wheel=$(echo "$scratch"/repaired/*.whl)
auditwheel show "$wheel"
contents=$(python -m zipfile --list "$wheel")
for notice in Eigen pybind11; do
  grep -q "licenses/$notice.txt" <<<"$contents" || { echo "The wheel lacks $notice's notice."; exit 1; }
done

python -m venv "$scratch/env"
PATH="$scratch/env/bin" pip install -q --only-binary :all: "$wheel"
PATH="$scratch/env/bin" python -I "$checkout/tools/main_job.py"
mkdir -p dist
cp "$wheel" dist/
echo "Built, installed and ran dist/$(basename "$wheel")"
