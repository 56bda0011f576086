export const seal = (): undefined => undefined;
export const unseal = (): undefined => undefined;
