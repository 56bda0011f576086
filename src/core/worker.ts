/** The script of a compute worker. */

import { transfer } from "comlink";
import { initSync } from "#core";
import { serve } from "../runtime/threads.js";
import { type Failure, toFailure } from "./failure.js";
import type { Reply, TaskName, Tasks } from "./protocol.js";
import { runTask } from "./tasks.js";

/** `spent` is the memory that the inputs came in, if it was moved here. */
export type Answer = Reply<TaskName> & { spent: ArrayBuffer | undefined };

const memoryOf = (bytes: Uint8Array): ArrayBuffer => bytes.buffer as ArrayBuffer;

const api = {
  /** The module comes compiled, so that all threads share its machine code. */
  start(module: WebAssembly.Module): void {
    initSync({ module });
  },

  run(name: TaskName, job: Tasks[TaskName][0], buffers: Uint8Array[]): Answer | Failure {
    try {
      const reply = runTask(name, job, buffers);
      const spent = buffers
        .slice(0, 1)
        .map(memoryOf)
        .filter((memory) => memory instanceof ArrayBuffer);
      return transfer({ ...reply, spent: spent[0] }, [...reply.buffers.map(memoryOf), ...spent]);
    } catch (thrown) {
      return toFailure(thrown);
    }
  },
};

export type WorkerApi = typeof api;

serve(api);
