name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    uses: ./.github/workflows/tests.yml

  release:
    needs: tests
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install build && python -m build
      - name: Check that the tag is the version
        run: test -f "dist/gosc_env-${GITHUB_REF_NAME#v}.tar.gz"
      - name: Publish the wheel, the sdist and this version's part of the changelog
        run: |
          awk '/^## /{n++; next} n==1' CHANGELOG.md >notes.md
          gh release create "$GITHUB_REF_NAME" dist/* --notes-file notes.md --verify-tag
        env:
          GH_TOKEN: ${{ github.token }}
