#!/usr/bin/env bash
# Runs the C++ unit tests and the given Python tests on a core built with AddressSanitizer,
# UndefinedBehaviorSanitizer and Eigen's assertions. The build goes into a copy of the package, so
# the installed one stays as it is.
set -euo pipefail
build=$PWD/build/sanitize
core=$(python -c "import hsreg._core; print(hsreg._core.build)")
site=$(python -c "import sysconfig; print(sysconfig.get_path('purelib'))")

cmake -S . -B "$build" -G Ninja --log-level=WARNING -DHSREG_SANITIZE=ON -DHSREG_CORES="$core" \
  -DHSREG_TESTS=ON \
  -DPython_EXECUTABLE="$(command -v python)"
# CPython leaks by design, and undefined behaviour ends in an illegal instruction.
export ASAN_OPTIONS=detect_leaks=0:malloc_context_size=2:handle_sigill=1
cmake --build "$build" -j 2 --target all core_tests
rm -rf "$build/package"
mkdir "$build/package"
cp -r python/hsreg "$build/package/"
cp "$build"/*.so "$build/package/hsreg/"

# The sanitizer must load before Python, and libstdc++ with it so that it sees exceptions.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)"
export LD_PRELOAD PYTHONPATH="$build/package:$site" OMP_NUM_THREADS=1

# -S keeps the editable install from redirecting the import. Two halves run side by side.
python -S -c "import hsreg._core as c; assert '/sanitize/' in c._extension.__file__"
run() { python -S -m pytest -q -s -p no:cacheprovider --durations=12 "$@"; }
half=$(($# / 2))
run "${@:1:half}" &
run "${@:half+1}"
wait $!
