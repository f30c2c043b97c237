import { isAscii, isUtf8 } from 'node:buffer';
import { LakesinkError } from '../../errors.js';
import { asBuffer, type Chunks, Lookahead } from './byte-chunks.js';

/** What is known of an input's encoding. Decoding fills it in. */
export interface Encoding {
  /** As `TextDecoder` names it. Absent while every byte has been ASCII. */
  name?: string;
  /** Whether an option or a byte-order mark gave the name, so that nothing is guessed. */
  stated: boolean;
  /** The length of the byte-order mark. */
  markBytes: number;
}

/** Bytes that the encoding cannot explain. All text before their line has been given. */
export class Undecodable extends Error {}

const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32'],
  ['0000feff', 'utf-32'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const ADVICE = 'Name its encoding, as in --input-option encoding=windows-1251, or save it as UTF-8.';
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

/** The state to start from, given the option `encoding`. */
export function encodingNamed(label: string | undefined): Encoding {
  if (label === undefined) return { stated: false, markBytes: 0 };
  const aliases: Record<string, string> = {
    cp932: 'shift_jis',
    cp936: 'gbk',
    cp949: 'euc-kr',
    cp950: 'big5',
  };
  try {
    const { encoding } = new TextDecoder(aliases[label.toLowerCase()] ?? label.replace(/^utf16/i, 'utf-16'));
    return { name: encoding, stated: true, markBytes: 0 };
  } catch (cause) {
    throw new LakesinkError(
      'INVALID_ARGUMENT',
      `The option encoding cannot be ${JSON.stringify(label)}. Give a name such as utf-8, utf-16le, windows-1252 or shift_jis.`,
      { cause },
    );
  }
}

/** A whole input as valid UTF-8 with no byte-order mark. No chunk ends inside a character. */
export async function* decoded(chunks: Chunks, encoding: Encoding): Chunks {
  const input = new Lookahead(chunks);
  try {
    readMark(await input.peek(4), encoding);
    const rest = input.rest(encoding.markBytes);
    const { name = 'utf-8', stated } = encoding;
    yield* stated && name !== 'utf-8' ? transcoded(rest, name) : checked(rest, encoding);
  } finally {
    await input.close();
  }
}

/** Updates `encoding` from the first four bytes of an input, which may hold a byte-order mark. */
export function readMark(head: Buffer, encoding: Encoding): void {
  const hex = head.toString('hex', 0, 4);
  const [mark, name] = MARKS.find(([bytes]) => hex.startsWith(bytes)) ?? [];
  if (name === 'utf-32') throw new Undecodable('The text is UTF-32, which is not read. Save it as UTF-8.');
  if (mark) Object.assign(encoding, { name, stated: true, markBytes: mark.length / 2 });
  if (encoding.stated || head.length < 4) return;
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  const zeros = [...head.subarray(0, 4)].map((byte) => Number(byte === 0)).join('');
  if (zeros === '0101') Object.assign(encoding, { name: 'utf-16le', stated: true });
  if (zeros === '1010') Object.assign(encoding, { name: 'utf-16be', stated: true });
}

async function* transcoded(chunks: Chunks, name: string): Chunks {
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  // A fatal decoder does not say where it stopped, so a lenient one runs beside it.
  const lenient = new TextDecoder(name, { ignoreBOM: true });
  function* decode(chunk: Uint8Array | undefined): Iterable<Uint8Array> {
    const options = { stream: chunk !== undefined };
    const text = lenient.decode(chunk, options);
    try {
      decoder.decode(chunk, options);
    } catch {
      yield Buffer.from(text.slice(0, Math.max(0, text.indexOf('\ufffd'))));
      throw new Undecodable(`The text is not valid ${name}. ${ADVICE}`);
    }
    yield Buffer.from(text);
  }
  for await (const chunk of chunks) yield* decode(chunk);
  yield* decode(undefined);
}

/** Passes UTF-8 through. Unless the encoding is stated, the first bytes outside ASCII settle it. */
export async function* checked(chunks: Chunks, encoding: Encoding): Chunks {
  let carried = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = carried.length > 0 ? Buffer.concat([carried, chunk]) : asBuffer(chunk);
    const whole = wholeCharacters(bytes);
    carried = Buffer.from(bytes.subarray(whole));
    yield* checkedPiece(bytes.subarray(0, whole), encoding);
  }
  if (carried.length > 0) yield* checkedPiece(carried, encoding);
}

function* checkedPiece(bytes: Buffer, encoding: Encoding): Iterable<Uint8Array> {
  if (isAscii(bytes)) return yield bytes;
  const valid = isUtf8(bytes);
  encoding.name ??= valid || holdsUtf8(bytes) ? 'utf-8' : 'windows-1252';
  if (encoding.name === 'utf-8') {
    if (valid) return yield bytes;
    const good = validPrefix(bytes);
    yield bytes.subarray(0, good);
    throw new Undecodable(`The byte 0x${bytes[good].toString(16)} is not valid UTF-8. ${ADVICE}`);
  }
  if (holdsUtf8(bytes) || !looksWestern(bytes)) {
    yield bytes.subarray(
      0,
      bytes.findIndex((byte) => byte > 0x7f),
    );
    throw new Undecodable(`The text is not all UTF-8, and does not look like Windows-1252. ${ADVICE}`);
  }
  // Unless it streams, Node 20 decodes this code page as Latin-1, which has no euro sign.
  yield Buffer.from(new TextDecoder('windows-1252').decode(bytes, { stream: true }));
}

/** The length without a UTF-8 character that the end cuts in two. */
function wholeCharacters(bytes: Uint8Array): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    if (byte >= 0xc0) return Math.clz32(~(byte << 24)) > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function validPrefix(bytes: Buffer): number {
  const again = Buffer.from(bytes.toString());
  const differs = again.findIndex((byte, at) => byte !== bytes[at]);
  return wholeCharacters(again.subarray(0, differs));
}

/** Whether more of the bytes form UTF-8 characters than chance would explain. */
function holdsUtf8(bytes: Buffer): boolean {
  const text = bytes.toString('latin1');
  return 20 * occurrences(text, UTF8_SEQUENCE) >= occurrences(text, /[\x80-\xff]/g);
}

/** Western words have an accent here and there. Other scripts fill whole words with high bytes. */
function looksWestern(bytes: Buffer): boolean {
  const text = bytes.toString('latin1');
  if (/[\x81\x8d\x8f\x90\x9d]/.test(text)) return false;
  const inRuns =
    text.length - text.replace(/[\x80-\xff]{3,}/g, (run) => (/^(.)\1+$/.test(run) ? run : '')).length;
  return 3 * inRuns < occurrences(text, /[\x80-\xff]/g);
}

function occurrences(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}
