/**
 * Buffers that a worker has handed over, but that the calling thread has not taken in yet.
 *
 * V8 answers every few megabytes of buffers that a thread receives with a full garbage collection, which cost a large
 * table more than reading it from the cache. Buffers that wait in a port's queue are not counted.
 */

import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";

export type PortQueue = MessagePort;

/** Undefined in a runtime whose ports cannot be read at will. */
export function enqueue(buffers: readonly Uint8Array[]): PortQueue | undefined {
  const { port1, port2 } = new MessageChannel();
  port1.postMessage(
    buffers,
    buffers.map((bytes) => bytes.buffer as ArrayBuffer),
  );
  port1.close();
  return port2;
}

/** Undefined once the queue has been closed. */
export function dequeue(queue: PortQueue): Uint8Array[] | undefined {
  const buffers = receiveMessageOnPort(queue)?.message;
  queue.close();
  return buffers;
}
