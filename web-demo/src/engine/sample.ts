/** A made-up shop's dump folder, the same each time. It is made here so that there is nothing to download. */

import { Decimal128, ObjectId, serialize } from "bson";
import type { FolderFile } from "xlr8-wasm";

const ORDERS = 20_000;
const DAYS = 182;
const DAY = 86_400_000;
const FIRST_DAY = Date.UTC(2025, 0, 1);
const PRICES = { kettle: 39.5, teapot: 24, grinder: 89.9, mug: 8.5, filter: 4.25, scale: 31, beans: 12.8, tin: 6 };
const CITIES = ["Berlin", "Lisbon", "Osaka", "Toronto", "São Paulo", "Nairobi", "Kraków", "Melbourne"];
const STATUSES = ["delivered", "delivered", "delivered", "shipped", "packed", "returned"];

function seeded(seed: number): () => number {
  let state = seed;
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

/** Growth, quiet weekends, and a sale in April. */
function demand(day: number): number {
  const isWeekend = (day + 4) % 7 < 2;
  return (1 + day / 160 + 1.7 * Math.exp(-(((day - 104) / 5) ** 2))) * (isWeekend ? 0.72 : 1);
}

function* orders(): Generator<object> {
  const random = seeded(8);
  const skewed = <T>(choices: readonly T[]): T => choices[Math.floor(random() ** 1.6 * choices.length)] as T;
  const times: number[] = [];
  while (times.length < ORDERS) {
    const day = random() * DAYS;
    if (random() * 3.5 < demand(Math.floor(day))) times.push(FIRST_DAY + Math.floor((day * DAY) / 1000) * 1000);
  }
  const products = Object.entries(PRICES);
  for (const [index, time] of times.sort((a, b) => a - b).entries()) {
    const bought = Array.from(
      { length: skewed([1, 1, 2, 3]) },
      () => [skewed(products), skewed([1, 1, 2, 4])] as const,
    );
    const discount = skewed([undefined, 10, "SPRING", 2.5, null]);
    yield {
      _id: new ObjectId(`${(time / 1000).toString(16)}5f3a9c41d2${index.toString(16).padStart(6, "0")}`),
      placedAt: new Date(time),
      status: skewed(STATUSES),
      total: Math.round(100 * bought.reduce((sum, [[, price], quantity]) => sum + price * quantity, 0)) / 100,
      ...(discount !== undefined && { discount }),
      shipping: { city: skewed(CITIES), express: random() < 0.2 },
      items: bought.map(([[sku], quantity]) => ({ sku, quantity })),
      ...(random() < 0.35 && { rating: skewed([5, 4, 3, 2, 1]) }),
    };
  }
}

export function sampleDump(): FolderFile[] {
  const products = Object.entries(PRICES).map(([_id, price]) => ({ _id, price: new Decimal128(price.toFixed(2)) }));
  return Object.entries({ orders: orders(), products }).map(([name, documents]) => ({
    path: `sample/shop/${name}.bson`,
    file: new Blob(Array.from(documents, (document) => serialize(document) as Uint8Array<ArrayBuffer>)),
  }));
}
