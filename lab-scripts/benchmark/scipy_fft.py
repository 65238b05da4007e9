"""The peer of `loopbench analyze`: takes the FFT of an ISF file, and prints its tallest line."""

import re
import sys
from pathlib import Path

import numpy as np
import scipy.fft

with Path(sys.argv[1]).open("rb") as file:
    head = file.read(1000)
[interval_s] = re.findall(rb"XINCR ([^;]+)", head)
block = head.index(b"#")
codes = np.fromfile(sys.argv[1], ">i2", offset=block + 2 + int(head[block + 1 : block + 2]))
spectrum = np.abs(scipy.fft.rfft(codes.astype(np.float32), overwrite_x=True))
print((1 + spectrum[1:].argmax()) / (len(codes) * float(interval_s)))
