#!/usr/bin/env bash
# Builds dist/ and installs the wheel and the sdist, each in a new environment outside the checkout.
# `make release` calls it. It needs x86-64 Linux and qemu-user, and uses only what is committed.
# WHEEL_CXX names a compiler for an older glibc, as docs/installing.md explains.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$root" source

fresh() {
  echo "== $1"
  python -m venv "$1"
  "$1/bin/python" -m pip --disable-pip-version-check -q install "${@:2}"
  "$1/bin/python" -m admm_core demo
}

# `build` makes the sdist, and then the wheel from it.
CXX=${WHEEL_CXX:-c++} LDFLAGS=${WHEEL_CXX:+-static-libstdc++} CMAKE_ARGS=-DADMM_CORE_LEVELS=all \
  python -m build --outdir built source > build.log || { cat build.log; exit 1; }
# A compiler may have written its own folder into the libraries.
python -m wheel unpack --dest unpacked built/*.whl
find unpacked -name '*.so' -exec patchelf --remove-rpath {} ';'
python -m wheel pack --dest-dir unpacked unpacked/*/
auditwheel repair --wheel-dir repaired unpacked/*.whl
python -m zipfile -l repaired/*.whl > contents
for part in _core_baseline _core_avx2 _core_avx512 py.typed _core.pyi include/Eigen/Core NOTICE; do
  grep -q "$part" contents || { echo "the wheel lacks $part"; exit 1; }
done

# The oldest NumPy and SciPy that pyproject.toml allows.
fresh oldest repaired/*.whl 'numpy==1.26.4' 'scipy==1.11.1' pytest hypothesis matplotlib pandas 'scikit-learn<1.8' highspy
(cd source && ../oldest/bin/python -m pytest tests/{regression,nlp,qp} tests/solving/test_{contract,differential,stored}.py tests/splitting/test_plain.py)

fresh wheel repaired/*.whl pytest hypothesis matplotlib scikit-learn cvxpy
(cd source && ../wheel/bin/python -m pytest tests/test_levels.py tests/solving/test_limits.py)
cmake -S source/examples/cpp -B example -G Ninja \
  "-DCMAKE_PREFIX_PATH=$(wheel/bin/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"
cmake --build example && example/example
qemu-x86_64 -cpu Nehalem wheel/bin/python -m admm_core demo | grep 'vector level *baseline'

time fresh sdist built/*.tar.gz

mkdir -p "$root/dist"
cp built/*.tar.gz repaired/*.whl "$root/dist"
ls -l "$root/dist"
