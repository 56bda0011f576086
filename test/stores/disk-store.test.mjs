// The disk store under writes and deletes that overlap.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { diskStore } from "xlr8-wasm";
import { filesIn, newFolder, times } from "../support/helpers.mjs";

const BYTE = Uint8Array.of(1);

test("a folder gets one .gitignore, however the first writes overlap", async () => {
  for (const turns of times(100, Number)) {
    const dir = newFolder();
    const store = diskStore(dir);
    const first = store.put("v1/a/1", BYTE);
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    await Promise.all([first, store.put("v1/a/2", BYTE), store.put("v1/b/1", BYTE)]);
    await diskStore(dir).put("v1/c/1", BYTE);
    assert.deepEqual(filesIn(dir, ".gitignore"), [`${dir}/.gitignore`]);
  }
});

test("the user's own .gitignore is left alone, and the cache is still ignored", async () => {
  const dir = newFolder();
  writeFileSync(`${dir}/.gitignore`, "mine\n");
  await diskStore(dir).put("v1/a/1", BYTE);
  assert.deepEqual(
    filesIn(dir, ".gitignore").map((path) => readFileSync(path, "utf8")),
    ["mine\n", "*\n"],
  );
});

test("a write succeeds while another writer empties its folder", async () => {
  const dir = newFolder();
  const churn = async (key) => {
    const store = diskStore(dir);
    for (const round of times(1500, (index) => index % 256)) {
      await store.put(key, Uint8Array.of(round));
      assert.deepEqual(await store.get(key), Uint8Array.of(round));
      await store.delete(key);
    }
  };
  await Promise.all(["v1/a/1", "v1/a/2"].map(churn));
  assert.deepEqual(filesIn(dir), [`${dir}/.gitignore`]);
});
