/** @type {ExperimentView} */
export const load_step = {
  form: {
    label: "Load step",
    hint: "The output's dip and recovery. Needs the voltage loop closed, and a CC load.",
    keys: [{ key: "by", label: "Step by", value: "1 A" }],
  },
  stepSignal: "vout",
};
