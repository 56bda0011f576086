/**
 * Which run may change a folder: the last to claim it, so that a run that crashed holds nothing up.
 *
 * A run notes in a receipt which files it will replace or remove, and checks its claim before each. The run that takes
 * over claims first and looks at the receipts after, so it keeps no file that the other may still change. It writes or
 * removes those itself, and in a folder with conditional writes the other's late request then fails.
 */

import { hasCode, Xlr8Error } from "../../errors.js";
import { type Folder, guarded } from "../../stores/folder.js";
import { CLAIM, type Claim, readRecord, writeRecord } from "./manifest.js";

export function takenOver(folder: Folder): Xlr8Error {
  return new Xlr8Error("EXPORT_FAILED", `Another export has taken over ${folder.name}. Run only one at a time there`);
}

export async function holdsClaim(folder: Folder, { run, order }: Claim): Promise<boolean> {
  const claim = await readRecord<Claim>(folder, CLAIM);
  return claim?.run === run && claim.order === order;
}

export async function checkClaim(folder: Folder, claim: Claim): Promise<void> {
  if (!(await holdsClaim(folder, claim))) throw takenOver(folder);
}

/** Of several runs that found the claim of `previous`, or none, one gets the folder. */
export function takeClaim(folder: Folder, claim: Claim, previous: string | undefined): Promise<void> {
  const check = async (): Promise<void> => {
    const holder = (await readRecord<Claim>(folder, CLAIM))?.run;
    if (holder !== undefined && holder !== previous && holder !== claim.run) throw takenOver(folder);
  };
  return writeRecord(guarded(folder, check), CLAIM, claim);
}

/** The work is done, so it is no failure if the claim has gone, or is another run's. */
export async function releaseClaim(folder: Folder, claim: Claim): Promise<void> {
  try {
    await guarded(folder, () => checkClaim(folder, claim)).delete(CLAIM);
  } catch (error) {
    if (!hasCode(error, "EXPORT_FAILED")) throw error;
  }
}
