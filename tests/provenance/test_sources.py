"""The simulator's identity covers its source files."""

import pytest

from gosc_env.provenance.sources import ENGINE_PATTERNS, files_matching


@pytest.mark.parametrize("pattern", ENGINE_PATTERNS)
def test_each_pattern_matches_a_file(pattern):
    """After a file is moved, edits to it would otherwise leave stale rows in use."""
    assert files_matching(pattern)
