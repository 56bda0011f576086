/** A row group of the default size would not fit a Worker's memory, so our own files are refused like any other. */
export const openOwnFile = (): undefined => undefined;
