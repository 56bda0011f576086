import { messageOf } from "../errors.js";
import type { Store } from "../stores/store.js";
import { Entry } from "./entry.js";
import { keepUnder } from "./upkeep.js";

export interface CacheSettings {
  readonly store: Store;
  readonly read: boolean;
  readonly write: boolean;
  readonly freshness: "auto" | "counts" | "trust";
  readonly maxAgeMs: number;
  readonly maxBytes: number;
}

/** The cache as one run sees it. A plan names an entry by its id, and planning and execution share its state here. */
export class Cache {
  readonly settings: CacheSettings;
  readonly #entries = new Map<string, Entry>();
  readonly #warn: (message: string) => void;

  constructor(settings: CacheSettings, warn: (message: string) => void) {
    this.settings = settings;
    this.#warn = warn;
  }

  entry(id: string): Entry {
    const entry = this.#entries.get(id) ?? new Entry(this.settings.store, id, this.settings.write, this.#warn);
    this.#entries.set(id, entry);
    return entry;
  }

  /** Whether more of a result may be stored in the entry. */
  hasRoom(id: string): boolean {
    const entry = this.entry(id);
    if (entry.written > this.settings.maxBytes) entry.stopWriting("this result alone is over maxSizeMb");
    return entry.writable;
  }

  /** Marks the entry as used, and evicts what is over the size limit. */
  async tidy(id: string): Promise<void> {
    const { store, write, maxBytes } = this.settings;
    if (!write) return;
    const entry = this.entry(id);
    await entry.touch();
    await keepUnder(store, maxBytes, entry.written).catch((error) => entry.stopWriting(messageOf(error)));
  }
}
