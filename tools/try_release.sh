#!/usr/bin/env bash
# Installs the wheel and the sdist of dist/, each in a new environment outside the checkout.
# `make release` calls it. It needs x86-64 Linux and qemu-user.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
wheel=$(echo "$root"/dist/*.whl)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
tar -xzf "$root"/dist/*.tar.gz --one-top-level=source --strip-components=1

fresh() {
  echo "== $1"
  python -m venv "$1"
  "$1/bin/python" -m pip --disable-pip-version-check -q install "${@:2}"
  "$1/bin/python" -m admm_core demo
}

python -m zipfile -l "$wheel" > contents
for part in _core_baseline _core_avx2 _core_avx512 py.typed _core.pyi include/Eigen/Core NOTICE \
  lib/libadmm_core_avx2.so lib/pkgconfig/admm_core.pc include/admm_core/admm_core.h licenses/pybind11.txt licenses/Eigen-MPL-2.0.txt; do
  grep -q "$part" contents || { echo "the wheel lacks $part"; exit 1; }
done

# The oldest NumPy and SciPy that pyproject.toml allows.
fresh oldest "$wheel" 'numpy==1.26.4' 'scipy==1.11.1' pytest hypothesis matplotlib pandas 'scikit-learn<1.8' highspy
(cd source && ../oldest/bin/python -m pytest tests/{regression,nlp,qp} --ignore tests/regression/test_linear.py \
  tests/solving/test_{contract,differential,stored}.py tests/splitting/test_plain.py)

fresh wheel "$wheel" pytest hypothesis matplotlib scikit-learn cvxpy
(cd source && ../wheel/bin/python -m pytest tests/test_levels.py tests/solving/test_limits.py)
for language in c cpp; do
  cmake -S "source/examples/$language" -B "$language" -G Ninja \
    "-DCMAKE_PREFIX_PATH=$(wheel/bin/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"
  cmake --build "$language"
done
cpp/example
c/controller
qemu-x86_64 -cpu Nehalem c/controller | grep 'vector level baseline'
qemu-x86_64 -cpu Nehalem wheel/bin/python -m admm_core demo | grep 'vector level *baseline'

time fresh sdist "$root"/dist/*.tar.gz
