// The bytes that JSON gives a meaning to.

export const QUOTE = 0x22;
export const BACKSLASH = 0x5c;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
export const MINUS = 0x2d;
export const ZERO = 0x30;
/** The first letters of `null`, `true` and `false`. */
export const [LETTER_N, LETTER_T, LETTER_F] = [0x6e, 0x74, 0x66];
