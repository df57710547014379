# The committed tree installs from an sdist and from a git URL, and runs outside the checkout.
git clone --quiet "$root" source
environment build
python -m build --sdist --outdir dist source >/dev/null
deactivate
for origin in dist/*.tar.gz "git+file://$root"; do
  environment --no-cache-dir "$origin"
  tbmlmc init dos
  tbmlmc run dos.toml --out out --quiet >/dev/null
  test -s out/result.png
  test -s venv/lib/python*/site-packages/tbmlmc/licenses/OpenBLAS.txt
  echo "works: $origin"
  deactivate
  rm -rf out dos.toml
done
