/** @type {ExperimentView} */
export const capture = {
  title: "imported file",
  hasItsStepInTheFirstShot: true,
};
