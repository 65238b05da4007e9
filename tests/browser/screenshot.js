// Makes the README's picture from the demo. Usage: LOOPBENCH=BINARY node tests/browser/screenshot.js

import { fileURLToPath } from "node:url";

import { Lab, settled } from "./harness.js";

const WIDTH = 1280;
const lab = new Lab();
try {
  await lab.demo();
  const context = await lab.context({ viewport: { width: WIDTH, height: 1200 }, deviceScaleFactor: 1.5 });
  const page = await lab.open("/compare?runs=1,4", context);
  await settled(page);
  const { y, height } = await page.locator(".gallery").first().boundingBox();
  const path = fileURLToPath(new URL("../../docs/images/viewer.png", import.meta.url));
  await page.screenshot({ path, clip: { x: 0, y: 0, width: WIDTH, height: y + height + 20 } });
} finally {
  await lab.close();
}
