"""Nothing that a released version offered to scripts has gone."""

import subprocess
import sys


def test_every_released_flag_key_route_and_field_is_still_there(binary, root):
    lister = [sys.executable, root / "scripts/list_interface.py", binary]
    offered = set(subprocess.check_output(lister, text=True).splitlines())
    releases = list((root / "tests/scripts/released").glob("*.txt"))
    assert releases
    for release in releases:
        assert sorted(set(release.read_text().splitlines()) - offered) == []
