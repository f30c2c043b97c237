/** The bit widths of integer run-length encoding version 2, by their five-bit codes. */
export const BIT_WIDTHS: readonly number[] = [
  ...Array.from({ length: 24 }, (_, code) => code + 1),
  ...[26, 28, 30, 32, 40, 48, 56, 64],
];

/** The four kinds of run, by the top two bits of their first byte. */
export const Run = { shortRepeat: 0, direct: 1, patchedBase: 2, delta: 3 } as const;

/** The most values in one run. */
export const MAX_RUN = 512;
