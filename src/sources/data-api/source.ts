import { dateFieldsOf } from "../date-fields.js";
import type { BsonPage, Read, Source } from "../source.js";
import type { Channel } from "./channel.js";
import { isRefusal, isTransient } from "./failure.js";
import type { BackOff } from "./pager.js";
import { plainFind, projectionOf } from "./plain-find.js";
import { plainPipeline } from "./plain-pipeline.js";
import { DataApiServer } from "./server.js";

const giveUp: BackOff = (error) => Promise.reject(error);

/** Reads over HTTP: one stream for each cursor from our proxy, and page after page from any other v1 server. */
export class DataApiSource implements Source {
  /** What a browser allows an HTTP/1.1 host. More would queue behind streams that wait to be read. */
  readonly connections = 6;
  readonly isTransient = isTransient;
  readonly server: DataApiServer;
  readonly #channel: Channel;

  constructor(channel: Channel) {
    this.#channel = channel;
    this.server = new DataApiServer(channel);
  }

  async *pages(read: Read, signal: AbortSignal, backOff = giveUp): AsyncGenerator<BsonPage> {
    const channel = this.#channel;
    const { pipeline, filter, projection, sort, skip, limit, atClusterTime, afterClusterTime } = read;
    if (!(await channel.isProxy())) {
      const paging = { channel, read, signal, backOff };
      return yield* pipeline ? plainPipeline(pipeline, paging) : plainFind(paging);
    }
    const query = pipeline
      ? { pipeline }
      : {
          filter,
          projection: projectionOf(projection),
          sort: sort && new Map(sort),
          skip: skip || undefined,
          limit: Math.abs(limit ?? 0) || undefined,
        };
    const hint = read.hint ?? channel.options.hint;
    const body = channel.body({
      ...channel.options,
      ...query,
      hint,
      atClusterTime,
      afterClusterTime,
      batchSize: read.pageRows,
    });
    yield* channel.send(pipeline ? "aggregate" : "find", body, read.pageBytes, signal);
  }

  async dateFields(): Promise<string[]> {
    if (await this.#channel.isProxy()) {
      const [answer] = await this.#channel.ask<{ fields: string[] }>("inspect", { question: "dates" });
      return answer?.fields ?? [];
    }
    const [document] = await this.#channel.ask("find", { filter: {}, limit: 1 });
    return dateFieldsOf(document ?? {});
  }

  lacksIndex(error: unknown): boolean {
    return isRefusal(error) && /hint/i.test((error as Error).message);
  }

  abandon(): void {
    this.#channel.abandon();
  }
}
