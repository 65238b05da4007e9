"""Sweeps the compensation slope, and works on the results with NumPy.

Start `loopbench demo`, then: python example.py http://127.0.0.1:8750
"""

import sys

import numpy as np

from loopbench_client import Client, LoopbenchError

CAMPAIGN = {
    "name": "Slope sweep from Python",
    "settings": {"current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "sweep": [{"slope": ["0 A/us", "10 A/us"]}],
    "experiments": [{"kind": "steady_state"}],
}


def main(url: str) -> None:
    client = Client(url)
    campaign = client.submit(CAMPAIGN)
    client.wait(campaign["id"], timeout_s=600)

    for run in client.results(campaign["id"]):
        analysis = run["analysis"]
        slope = float(run["settings"]["slope"]) / 1e6
        print(f"{slope:g} A/us: {analysis['verdict']}")
        switching_hz = analysis["switching_frequency_hz"]
        if switching_hz is None:
            print(f"  {analysis['reason']}")
            continue

        current = client.waveform(run["id"], "inductor_current")
        print(f"  mean current {current.values.mean():.2f} A")

        frequency_hz, level_dbc = client.spectrum(run["id"])
        below = np.abs(frequency_hz / switching_hz - 0.5) < 0.45
        print(f"  tallest line below the switching frequency {level_dbc[below].max():.1f} dBc")


if __name__ == "__main__":
    try:
        main(sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8750")
    except LoopbenchError as error:
        sys.exit(str(error))
