# The C++ tests, cross-compiled and emulated.
packages g++-aarch64-linux-gnu qemu-user
environment cmake ninja
pip install --quiet --target arm --only-binary :all: --platform manylinux2014_aarch64 \
  --platform manylinux_2_28_aarch64 scipy-openblas32
# QEMU 7.2's default processor has SME, with which OpenBLAS's own matrix products come out wrong.
export QEMU_CPU=neoverse-n1
cpp_tests -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
  "-DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64;-L;/usr/aarch64-linux-gnu" \
  -DTBMLMC_LAPACK=scipy-openblas "-DTBMLMC_OPENBLAS_DIR=$work/arm/scipy_openblas32"
