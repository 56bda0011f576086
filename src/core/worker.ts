/** The script of a compute worker. */

import { transfer } from "comlink";
import { initSync } from "#core";
import { enqueue } from "../runtime/port-queue.js";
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

  /** All but the last `leaveOpen` buffers of the reply are queued. */
  run(name: TaskName, params: Tasks[TaskName][0], buffers: Uint8Array[], leaveOpen: number): Answer | Failure {
    try {
      const reply = runTask(name, params, buffers);
      const spent = buffers
        .slice(0, 1)
        .map(memoryOf)
        .filter((memory) => memory instanceof ArrayBuffer);
      const first = reply.buffers.slice(0, Math.max(reply.buffers.length - leaveOpen, 0));
      const sizes = first.map((bytes) => bytes.length);
      const queue = first.length > 0 ? enqueue(first) : undefined;
      const open = reply.buffers.slice(queue ? first.length : 0);
      const answer = { report: reply.report, buffers: open, queued: queue && { queue, sizes }, spent: spent[0] };
      return transfer(answer, [...open.map(memoryOf), ...spent, ...(queue ? [queue as Transferable] : [])]);
    } catch (thrown) {
      return toFailure(thrown);
    }
  },
};

export type WorkerApi = typeof api;

serve(api);
