// Makes scope files whose right answer is known from how they were made.

const SAMPLES_A_CYCLE = 100;

/**
 * A Tektronix ISF file of a 1 MHz sawtooth at 100 MS/s, whose valleys repeat `valleys` (in codes of 20 mV).
 * The sample at `spike`, if given, stands alone at 2.4 V.
 */
export function sawtoothFile(samples, valleys, spike) {
  const codes = new Int8Array(samples);
  let seed = 1;
  for (let index = 0; index < samples; index++) {
    const [cycle, phase] = [Math.floor(index / SAMPLES_A_CYCLE), (index % SAMPLES_A_CYCLE) / SAMPLES_A_CYCLE];
    const [from, to] = [cycle, cycle + 1].map((number) => valleys[number % valleys.length]);
    const level = phase < 0.3 ? from + ((60 - from) * phase) / 0.3 : 60 + ((to - 60) * (phase - 0.3)) / 0.7;
    seed = (seed * 48271) % 2147483647;
    codes[index] = Math.round(level + (2 * seed) / 2147483647 - 1);
  }
  if (spike) codes[spike] = 120;
  const head =
    `:WFMPRE:BYT_NR 1;BIT_NR 8;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;WFID "Ch1";NR_PT ${samples};PT_FMT Y;XUNIT "s";` +
    `XINCR 1.0E-8;XZERO 0.0;PT_OFF 0;YUNIT "V";YMULT 2.0E-2;YOFF 0.0;YZERO 0.0;:CURVE #${`${samples}`.length}${samples}`;
  return Buffer.concat([Buffer.from(head), Buffer.from(codes.buffer)]);
}
