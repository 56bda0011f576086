import { Xlr8Error } from "../../errors.js";

export function invalid(option: string, expected: string, value: unknown): Xlr8Error {
  const shown =
    typeof value === "string"
      ? JSON.stringify(value)
      : typeof value === "object"
        ? `this ${value?.constructor?.name ?? "value"}`
        : String(value);
  return new Xlr8Error("INVALID_OPTION", `${option} must be ${expected}, not ${shown}`);
}
