import { invalid, Refusal } from "./refusal.js";

export async function digestOf(text: string): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
}

/** Compares digests, whole, so that the time taken says nothing of the key's length or of how much was right. */
export async function checkKey(headers: Headers, expected: Promise<Uint8Array>): Promise<void> {
  const [, bearer] = /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "") ?? [];
  // A gateway in front may use Authorization for itself, so any of the three will do.
  const given = [bearer, headers.get("apikey"), headers.get("api-key")].filter((key) => typeof key === "string");
  if (given.length === 0) throw invalid("No authentication method was given: send the key in the apiKey header");
  const right = await expected;
  const digests = await Promise.all(given.map(digestOf));
  const differences = digests.map((digest) =>
    digest.reduce((sum, byte, at) => sum | (byte ^ (right[at] as number)), 0),
  );
  if (!differences.includes(0)) throw new Refusal(401, "InvalidSession", "The key is not valid");
}
