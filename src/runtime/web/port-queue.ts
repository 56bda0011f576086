export const enqueue = (): undefined => undefined;
export const dequeue = (): undefined => undefined;
