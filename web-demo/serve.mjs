// Builds the page into web-demo/dist, and serves it on loopback.
import { build, preview } from "vite";
import config from "./vite.config.mjs";

const { PORT } = process.env;
if (PORT && !(/^\d+$/.test(PORT) && Number(PORT) < 65536)) {
  console.error(`PORT must be a number from 0 to 65535, not "${PORT}"`);
  process.exit(1);
}

const settings = { ...config, configFile: false, appType: "mpa" };
await build(settings);
const address = { host: "127.0.0.1", port: Number(PORT || 4173), strictPort: Boolean(PORT) };
const { httpServer } = await preview({ ...settings, preview: address }).catch((error) => {
  console.error(`The demo cannot be served: ${error.message}`);
  process.exit(1);
});
console.log(`The demo is at http://${address.host}:${httpServer.address().port}/`);
