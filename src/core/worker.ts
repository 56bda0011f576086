/** The script of a compute worker. */

import { transfer } from "comlink";
import { initSync } from "#core";
import { serve } from "../runtime/threads.js";
import { type Failure, toFailure } from "./failure.js";
import type { Reply, TaskName, Tasks } from "./protocol.js";
import { runTask } from "./tasks.js";

/** `spent` is the memory that the inputs came in. */
export type Answer = Reply<TaskName> & { spent: ArrayBuffer[] };

const memoryOf = (bytes: Uint8Array): ArrayBuffer => bytes.buffer as ArrayBuffer;

const api = {
  /** The module comes compiled, so that all threads share its machine code. */
  start(module: WebAssembly.Module): void {
    initSync({ module });
  },

  run(name: TaskName, job: Tasks[TaskName][0], buffers: Uint8Array[]): Answer | Failure {
    try {
      const reply = runTask(name, job, buffers);
      const spent = buffers.map(memoryOf);
      return transfer({ ...reply, spent }, [...reply.buffers.map(memoryOf), ...spent]);
    } catch (thrown) {
      return toFailure(thrown);
    }
  },
};

export type WorkerApi = typeof api;

serve(api);
