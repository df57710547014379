# A compiler that is too old gets one line.
packages clang-13
environment cmake ninja
if CXX=clang++-13 cmake -S "$root" -B build -G Ninja >log 2>&1; then exit 1; fi
grep 'tbmlmc needs Clang 14 or newer, but CXX is Clang 13.*: set CXX to a newer one' log
