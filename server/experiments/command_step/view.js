/** @type {ExperimentView} */
export const command_step = {
  form: {
    label: "Command step",
    hint: "Settling and overshoot. Needs the voltage loop open, and a CV or CR load.",
    keys: [{ key: "by", label: "Step by", value: "1 A" }],
  },
  isBoundedByTheory: true,
  firstView({ analysis, step }, shot) {
    const frequency = analysis?.switching_frequency_hz;
    if (shot === 0 || !frequency) return undefined;
    return [-5 / frequency, (2 * (step?.settling_cycles ?? 8) + 6) / frequency];
  },
};
