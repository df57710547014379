# The oldest compilers and a new one pass the tests. .ci/run has GCC 12.
for compiler in ${COMPILERS:-g++-11 clang++-14 clang++-19}; do
  # Debian's OpenMP runtimes for Clang replace each other, so each is installed in its turn.
  case $compiler in
    clang*) packages "clang-${compiler##*-}" "libomp-${compiler##*-}-dev" ;;
    *) packages "$compiler" ;;
  esac
  # Clang 19 warns of a function that libstdc++ 12 calls in its own stable_sort.
  case $compiler in
    clang++-19) export CXXFLAGS=-Wno-error=deprecated-declarations ;;
    *) unset CXXFLAGS ;;
  esac
  rm -rf build
  CXX=$compiler environment "$root[test]" -Cbuild-dir="$work/build" \
    -Ccmake.define.TBMLMC_TESTS=ON -Ccmake.define.CMAKE_COMPILE_WARNING_AS_ERROR=ON \
    -Ccmake.define.CMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON
  # pip has removed the OpenBLAS that they were linked with, but the package has a copy.
  for test in build/tests/cpp/test_*; do
    LD_LIBRARY_PATH=$(echo venv/lib/python*/site-packages/tbmlmc/lib) "$test"
  done
  python_tests
  deactivate
done
