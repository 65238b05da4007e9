/** @type {ExperimentView} */
export const steady_state = {
  form: { label: "Steady state", hint: "Is the loop stable?", keys: [] },
};
