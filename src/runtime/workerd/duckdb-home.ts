export async function createDuckDbHome() {
  return { home: {}, remove: async () => undefined };
}
