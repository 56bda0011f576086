/** MongoDB URIs, which hold passwords. */

import { messageOf, Xlr8Error } from "../errors.js";
import { MongoClient } from "../runtime/mongo-client.js";

/** Takes the user, password and options out of any URI in a text. */
export function withoutSecrets(text: string): string {
  return text.replace(/(:\/\/)\S*@/g, "$1").replace(/(:\/\/[^\s?]*)\?\S*/g, "$1");
}

export const namesDatabase = (uri: string): boolean => /^[^/]+\/\/[^/?]+\/[^?]/.test(uri);

/** It connects at the first request, so a trusted cache works with the server down. */
export function clientFor(uri: string): MongoClient {
  try {
    return new MongoClient(uri);
  } catch (error) {
    if (error instanceof Xlr8Error) throw error;
    const why = withoutSecrets(messageOf(error).replaceAll(uri, "the URI"));
    throw new Xlr8Error("INVALID_OPTION", `The MongoDB URI cannot be read: ${why}`);
  }
}
