// What the viewer writes for numbers, and reads from a sweep's field.

import assert from "node:assert/strict";
import { test } from "node:test";

import { valuesOf } from "../../server/web/assets/form/settings.js";
import { quantity } from "../../server/web/assets/lib/format.js";

test("quantities get engineering prefixes", () => {
  const cases = [
    [4.7e-12, "F", "4.7 pF"],
    [1e-9, "F", "1 nF"],
    [999_990, "Hz", "1 MHz"],
    [2.5e5, "A/s", "0.25 A/µs"],
    [0.01, "ohm", "10 mΩ"],
    [-0.0123, "V", "−12.3 mV"],
    [0, "V", "0 V"],
    [8.54, "dBc", "+8.5 dBc"],
    [1500, "cycles", "1500 cycles"],
    [null, "V", ""],
  ];
  for (const [value, unit, text] of cases) assert.equal(quantity(value, unit).replace("\u00a0", " "), text);
});

test("a sweep is a list or a range, and a decimal comma parts nothing", () => {
  const capacitance = { kind: "number", unit: "F" };
  assert.deepEqual(valuesOf(capacitance, "4,7 pF, 10 pF,22pF; 47 pF,"), ["4,7 pF", "10 pF", "22pF", "47 pF"]);
  assert.deepEqual(valuesOf(capacitance, "1 pF to 9 pF step 2 pF"), { from: "1 pF", to: "9 pF", step: "2 pF" });
  assert.deepEqual(valuesOf({ kind: "number", unit: null }, "1 to 9 in 3 points"), { from: 1, to: 9, points: 3 });
});
