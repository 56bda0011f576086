/** Files to read, wherever they are: on a disk, in a Blob, in a bucket. */

/** A file that is read once, from start to end. */
export interface Input {
  /** Fills the buffer, unless the file ends first. */
  read(into: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

export interface SourceFile {
  /** Names the file in messages. */
  readonly name: string;
  /** Its place under the folder that was opened, with `/`; the bare name of a file opened alone. */
  readonly path: string;
  /** Undefined for a pipe or stream, which can be opened only once. */
  readonly size: number | undefined;
  open(): Promise<Input>;
  /** For reading out of order, as Parquet needs. Only `size`, `slice()` and `arrayBuffer()` are used. */
  blob(): Promise<Blob>;
}

/** The name of a list of files that came with none. */
export const UNNAMED_FOLDER = "the folder";

export interface Listing {
  readonly name: string;
  readonly isFolder: boolean;
  /** Sorted by path. */
  readonly files: readonly SourceFile[];
  /** The files beside a file that was opened alone, where those can be listed. */
  siblings?(): Promise<readonly SourceFile[]>;
  /** Lets go of a stream. */
  close?(): void;
}
