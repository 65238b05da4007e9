// The daemon writes this module from its list of kinds and each one's view.js.

export const EXPERIMENTS: Record<string, ExperimentView>;
