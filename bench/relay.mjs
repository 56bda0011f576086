// A loopback relay that delays each direction, as a distant server would. Prints its port.
// Usage: relay.mjs <server port> <milliseconds>
import { connect, createServer } from "node:net";

const [serverPort, delay] = process.argv.slice(2).map(Number);
/** As much as TCP would have in flight on a fast line. */
const WINDOW_BYTES = 8 << 20;

function forward(from, to) {
  let held = 0;
  const resume = () => held < WINDOW_BYTES && !to.writableNeedDrain && from.resume();
  from.setNoDelay(true).on("data", (bytes) => {
    held += bytes.length;
    if (held >= WINDOW_BYTES) from.pause();
    setTimeout(() => {
      held -= bytes.length;
      to.write(bytes);
      resume();
    }, delay);
  });
  to.on("drain", resume);
  from.on("close", () => setTimeout(() => to.end(), delay)).on("error", () => to.destroy());
}

const relay = createServer((client) => {
  const server = connect(serverPort, "127.0.0.1");
  forward(client, server);
  forward(server, client);
});
relay.listen(0, "127.0.0.1", () => console.log(relay.address().port));
