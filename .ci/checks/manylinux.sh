# The wheel runs the README's job in a root with no compiler and no libgomp, also after packages
# that bring their own OpenMP and BLAS. python3 must be the version that Debian has.
packages debootstrap
"$root/.ci/wheel" dist
environment auditwheel
auditwheel show dist/*.whl

mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | sed -n 1p)
debootstrap --variant=minbase --include=python3-venv bookworm bare "$mirror" >/dev/null
test -z "$(find bare -name 'libgomp*' -o -name cc -o -name 'g++*' -o -name cc1plus)"
pip download --quiet --dest bare/wheels dist/*.whl scikit-learn "torch==2.13.0"
cp "$root/examples/mos2.toml" bare/
inside() { env -i HOME=/root PATH=/venv/bin:/usr/bin "$(command -v chroot)" bare "$@"; }
inside python3 -m venv /venv
time inside pip install --quiet --no-index --find-links /wheels tbmlmc
inside tbmlmc info | tee info
grep --quiet 'with OpenMP' info
inside tbmlmc run mos2.toml --out alone --threads 2 --quiet

inside pip install --quiet --no-index --find-links /wheels scikit-learn torch
declare -A uses=(
  [torch]="import torch; (torch.ones(999, 999) @ torch.ones(999, 999)).sum()"
  [sklearn]="import numpy, sklearn.cluster; sklearn.cluster.KMeans(2).fit(numpy.eye(999))"
)
for first in "${!uses[@]}"; do
  inside python -c "${uses[$first]}
from tbmlmc.cli import main
assert main('run mos2.toml --out $first --threads 2 --quiet'.split()) == 0
${uses[$first]}" >/dev/null
  cmp bare/alone/result.csv "bare/$first/result.csv"
  echo "the same numbers after $first"
done
