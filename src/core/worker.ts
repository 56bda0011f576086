/** The script of a compute worker. */

import { transfer } from "comlink";
import { initSync } from "#core";
import { serve } from "../runtime/threads.js";
import { type Failure, toFailure } from "./failure.js";
import type { Reply, TaskName, Tasks } from "./protocol.js";
import { runTask } from "./tasks.js";

const api = {
  /** The module comes compiled, so that all threads share its machine code. */
  start(module: WebAssembly.Module): void {
    initSync({ module });
  },

  run(name: TaskName, job: Tasks[TaskName][0], buffers: Uint8Array[]): Reply<TaskName> | Failure {
    try {
      const reply = runTask(name, job, buffers);
      return transfer(
        reply,
        reply.buffers.map((bytes) => bytes.buffer as ArrayBuffer),
      );
    } catch (thrown) {
      return toFailure(thrown);
    }
  },
};

export type WorkerApi = typeof api;

serve(api);
