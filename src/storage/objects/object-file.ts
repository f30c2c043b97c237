import type { ByteRange, ReadableFile } from '../file-system.js';

/** One request asks for at most this much. */
const PIECE_BYTES = 2 << 20;
/** How much of one object may be held or on its way, apart from what a read is waiting for. */
const HELD_BYTES = 24 << 20;
const PIECES_AHEAD = 16;
/** A gap this small costs less to fetch than a second request does. */
const GAP_BYTES = 32 << 10;

/** A range whose bytes have been asked for. */
export interface FetchedRange extends ByteRange {
  readonly bytes: Promise<Uint8Array>;
}

interface Piece extends ByteRange {
  bytes?: Promise<Uint8Array>;
  /** A read has reached its end. It is kept while there is room, since readers often go back a little. */
  spent?: boolean;
}

/** One version of an object, open for reading. It fetches the ranges that it is told to expect ahead of their reads. */
export class ObjectFile implements ReadableFile {
  /** They do not overlap. Those that are yet to be fetched are in the order in which they will be needed. */
  readonly #pieces = new Set<Piece>();

  /** `fetch` must give exactly the range, from this very version. */
  constructor(
    readonly size: number,
    private readonly fetch: (range: ByteRange) => Promise<Uint8Array>,
    known?: FetchedRange,
  ) {
    if (known) this.#pieces.add({ ...known, spent: true });
  }

  expect(ranges: readonly ByteRange[]): void {
    const planned = joinNeighbours(ranges).flatMap(({ start, end }) =>
      this.#addPieces(start, Math.min(end, this.size)).map((piece) => ({
        piece,
        share: (piece.start - start) / (end - start),
      })),
    );
    // The ranges are read side by side, so the start of each is needed before the end of any.
    for (const { piece } of planned.sort((a, b) => a.share - b.share)) this.#moveToBack(piece);
    this.#fetchAhead();
  }

  async read(target: Uint8Array, position: number): Promise<number> {
    const end = Math.min(this.size, position + target.length);
    if (end <= position) return 0;
    this.#addPieces(position, end);
    const pieces = this.#overlapping(position, end);
    for (let at = 0; at < pieces.length; at += PIECES_AHEAD) {
      await Promise.all(
        pieces.slice(at, at + PIECES_AHEAD).map(async (piece) => {
          const bytes = await this.#bytesOf(piece);
          const from = Math.max(position, piece.start);
          target.set(bytes.subarray(from - piece.start, end - piece.start), from - position);
          piece.spent ||= piece.end <= end;
          if (piece.spent && this.#pieces.has(piece)) this.#moveToBack(piece);
        }),
      );
      this.#fetchAhead();
    }
    return end - position;
  }

  async close(): Promise<void> {
    this.#pieces.clear();
  }

  #overlapping(start: number, end: number): Piece[] {
    const pieces = [...this.#pieces].filter((piece) => piece.start < end && piece.end > start);
    return pieces.sort((a, b) => a.start - b.start);
  }

  /** Makes pieces for the parts of a range that have none, and gives them. */
  #addPieces(start: number, end: number): Piece[] {
    const added: Piece[] = [];
    let at = start;
    for (const next of [...this.#overlapping(start, end), { start: end, end }]) {
      for (; at < next.start; at += PIECE_BYTES)
        added.push({ start: at, end: Math.min(next.start, at + PIECE_BYTES) });
      at = next.end;
    }
    for (const piece of added) this.#pieces.add(piece);
    return added;
  }

  #moveToBack(piece: Piece): void {
    this.#pieces.delete(piece);
    this.#pieces.add(piece);
  }

  #bytesOf(piece: Piece): Promise<Uint8Array> {
    if (!piece.bytes) {
      piece.bytes = this.fetch(piece);
      piece.bytes.catch(() => {}); // It is reported by the read that needs it.
    }
    return piece.bytes;
  }

  /** Starts the next pieces while there is room, and then lets go of the spent ones for which there is none. */
  #fetchAhead(): void {
    const pieces = [...this.#pieces];
    const unread = pieces.filter(({ bytes, spent }) => bytes && !spent);
    let held = unread.reduce((sum, { start, end }) => sum + end - start, 0);
    const waiting = pieces.filter(({ bytes }) => !bytes);
    for (const piece of waiting.slice(0, Math.max(0, PIECES_AHEAD - unread.length))) {
      if (held > HELD_BYTES - 4 * PIECE_BYTES) break;
      held += piece.end - piece.start;
      this.#bytesOf(piece);
    }
    for (const piece of pieces.filter(({ spent }) => spent).reverse()) {
      held += piece.end - piece.start;
      if (held > HELD_BYTES) this.#pieces.delete(piece);
    }
  }
}

function joinNeighbours(ranges: readonly ByteRange[]): ByteRange[] {
  const joined: ByteRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && range.start - last.end <= GAP_BYTES && range.end - last.start <= PIECE_BYTES)
      joined[joined.length - 1] = { start: last.start, end: Math.max(last.end, range.end) };
    else joined.push(range);
  }
  return joined;
}
