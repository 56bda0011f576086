import { Cache } from "../cache/cache.js";
import { Compute } from "../core/pool.js";
import { Xlr8Error } from "../errors.js";
import type { Settings } from "../planning/settings.js";
import { warn } from "../runtime/warn.js";
import { SourceClient } from "../sources/client.js";
import type { Source } from "../sources/source.js";
import { Scope } from "../util/scope.js";
import { newStats, type Stats } from "./stats.js";

/** Makes and owns the parts of one run. Only code that starts queries takes it; all else takes the parts that it uses. */
export class Run {
  readonly settings: Settings;
  readonly stats: Stats = newStats();
  readonly scope: Scope;
  readonly client: SourceClient;
  readonly compute: Compute;
  readonly cache: Cache | undefined;
  /** Set by an export. Names its destination, if something is there. */
  replaces: (() => Promise<string | undefined>) | undefined;
  readonly #suspected: Set<string>;

  constructor(source: Source, settings: Settings, parent?: Run) {
    this.settings = settings;
    this.scope = new Scope(settings.signals, parent?.scope);
    this.client = new SourceClient(source, settings.concurrency, this.scope, () => this.stats.retries++);
    this.compute = parent?.compute ?? new Compute(settings.workers, settings.workersChosenHere);
    this.cache = settings.cache && new Cache(settings.cache, this.warn);
    this.replaces = parent?.replaces;
    this.#suspected = parent ? parent.#suspected : new Set();
    if (!parent) this.scope.onStop(() => source.abandon?.());
    this.scope.defer(() =>
      Object.assign(this.stats, { workers: this.compute.workersUsed, elapsedMs: this.scope.elapsedMs }),
    );
  }

  /** A run under other settings, which shares this one's workers and stops when it does. The caller closes it. */
  child(settings: Partial<Settings>, source = this.client.source): Run {
    return new Run(source, { ...this.settings, ...settings, signals: [] }, this);
  }

  warn = (message: string): void => {
    this.stats.warnings.push(message);
    warn(message);
  };

  /** Something that is probably a typo. It is a warning, unless the result would take the place of what is stored. */
  async suspect(fault: Xlr8Error): Promise<void> {
    const stored = await this.replaces?.();
    if (stored) throw new Xlr8Error(fault.code, `${fault.message.replace(/\.$/, "")}. ${stored} is left as it is`);
    if (!this.#suspected.has(fault.message)) this.warn(fault.message);
    this.#suspected.add(fault.message);
  }
}
