#!/usr/bin/env bash
# Runs the tests under AddressSanitizer and UBSan, and the threaded ones under ThreadSanitizer.
# `make sanitize` calls it, in an environment of its own. It needs Linux and GCC.
set -euo pipefail
cd "$(dirname "$0")/.."

build() {
  python -m pip -q install --no-build-isolation --force-reinstall . "-Cbuild-dir=build/$1" \
    "-Ccmake.define.ADMM_CORE_SANITIZE=$2" -Cinstall.strip=false
}

# Python is not instrumented, so the runtime has to load first, and it has to see C++ exceptions.
# setarch turns off address randomisation, which these runtimes do not survive on newer kernels.
run() {
  LD_PRELOAD="$(c++ -print-file-name="lib$1.so") $(c++ -print-file-name=libstdc++.so)" \
    setarch -R python -m pytest --capture=sys -n auto --dist worksteal "${@:2}"
}

# The interpreter frees little at exit. The tests watch the heap themselves.
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
export TSAN_OPTIONS="halt_on_error=1:die_after_fork=0:suppressions=$PWD/tools/tsan.supp"
# A worker's standard error is not shown, so reports go to files.
reports=$PWD/build/sanitizer-report
rm -f "$reports".*
trap 'cat "$reports".* 2>/dev/null || true' EXIT
ASAN_OPTIONS+=:log_path=$reports UBSAN_OPTIONS+=:log_path=$reports TSAN_OPTIONS+=:log_path=$reports
export OPENBLAS_NUM_THREADS=1

build asan address,undefined
cmake build/asan -DADMM_CORE_TESTS=ON && cmake --build build/asan --target fuzz_mps test_c_api test_api
for program in test_c_api test_api; do ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=1 setarch -R "build/asan/tests/cpp/$program"; done
setarch -R build/asan/tests/cpp/fuzz_mps "${FUZZ_ROUNDS:-1000000}"
run asan
build tsan thread
run tsan -k 'thread or concurrent or inside_a_factorisation or same_bits'
