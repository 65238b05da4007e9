"""Measures Loopbench against its targets, and prints a Markdown table.

Give it a release build, on an idle Linux machine. Databases go in the temporary folder, so set
TMPDIR to a folder on the disk that you would use. A missed target is reported, and is no error.
"""

import sys
import time

from harness.processes import CheckError, command_line

from . import capture, files, history, ordinary, stop
from .report import FULL, QUICK, print_table

PARTS = {
    "capture": capture.measure,
    "files": files.measure,
    "ordinary": ordinary.measure,
    "history": history.measure,
    "stop": stop.measure,
}


def main() -> None:
    parser = command_line("lab-scripts/benchmark/run", __doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="only show that every part works")
    args = parser.parse_intermixed_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")

    scale = QUICK if args.quick else FULL
    rows = []
    try:
        for name in args.parts or PARTS:
            started = time.monotonic()
            rows += list(PARTS[name](args.loopbench, scale))
            print(f"{name}: {time.monotonic() - started:.0f} s", file=sys.stderr)
    finally:
        print_table(args.loopbench, rows, scale)


try:
    main()
except CheckError as error:
    sys.exit(f"FAILED: {error}")
