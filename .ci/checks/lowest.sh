# Builds and tests with the lowest version of Python and of each package that pyproject.toml allows.
lowest() { python3 "$root/.ci/checks/lowest.py" "$1"; }
micromamba create --quiet --yes --prefix "$work/python" --override-channels --channel conda-forge \
  "python=$(lowest python)"
lowest packages | tee lowest.txt
PYTHON=$work/python/bin/python environment --only-binary :all: --requirement lowest.txt
pip install --quiet --no-build-isolation --no-deps "$root"
pip check
python_tests
mkdocs build --config-file "$root/mkdocs.yml" --site-dir "$work/site"
