export function warn(message: string): void {
  console.warn(`Xlr8Warning: ${message}`);
}
