import { LakesinkError } from '../../../errors.js';
import type { Protocol } from '../actions.js';

// Which features a protocol allows a table to use, and how it is raised to allow more.

/** The features that came before protocols listed them, each with the first writer version that implies it. */
const LEGACY_FEATURES = new Map([
  ['appendOnly', 2],
  ['invariants', 2],
  ['checkConstraints', 3],
  ['changeDataFeed', 4],
  ['generatedColumns', 4],
  ['columnMapping', 5],
  ['identityColumns', 6],
]);

/** The reader features that lakesink has. A variant is refused by its column, so a table with none can be read. */
export const READER_FEATURES: ReadonlySet<string> = new Set([
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantShredding',
  'variantShredding-preview',
  'variantType',
  'variantType-preview',
]);

const LISTING_READER = 3;
const LISTING_WRITER = 7;

export function readerFeaturesOf({ minReaderVersion, readerFeatures }: Protocol): readonly string[] {
  return minReaderVersion === 2 ? ['columnMapping'] : (readerFeatures ?? []);
}

export function writerFeaturesOf({ minWriterVersion, writerFeatures }: Protocol): readonly string[] {
  if (minWriterVersion >= LISTING_WRITER) return writerFeatures ?? [];
  return [...LEGACY_FEATURES].filter(([, version]) => version <= minWriterVersion).map(([name]) => name);
}

/** Refuses a protocol under which lakesink might give wrong rows. */
export function checkReadable(protocol: Protocol): void {
  checkVersion('reader', protocol.minReaderVersion, LISTING_READER);
  if (protocol.minReaderVersion === LISTING_READER && !Array.isArray(protocol.readerFeatures))
    throw new LakesinkError(
      'TABLE_DAMAGED',
      "The protocol in the table's Delta log lacks its reader features.",
    );
  const unknown = readerFeaturesOf(protocol).find((feature) => !READER_FEATURES.has(feature));
  if (unknown === undefined) return;
  const reason = /^catalog(Managed|Owned)/.test(unknown)
    ? 'A catalog manages its commits, so use it through that catalog.'
    : 'Read it with a tool that has the feature.';
  throw new LakesinkError(
    'UNSUPPORTED',
    `The table needs the Delta feature ${JSON.stringify(unknown)}, which lakesink cannot read. ${reason}`,
  );
}

export function checkWriterVersion({ minWriterVersion, writerFeatures }: Protocol): void {
  checkVersion('writer', minWriterVersion, LISTING_WRITER);
  if (minWriterVersion === LISTING_WRITER && !Array.isArray(writerFeatures))
    throw new LakesinkError(
      'TABLE_DAMAGED',
      "The protocol in the table's Delta log lacks its writer features.",
    );
}

function checkVersion(role: string, version: number, newest: number): void {
  if (!Number.isInteger(version))
    throw new LakesinkError('TABLE_DAMAGED', `The protocol in the table's Delta log has no ${role} version.`);
  if (version <= newest) return;
  throw new LakesinkError(
    'NEWER_FORMAT',
    `The table needs a Delta ${role} of version ${version}, and lakesink knows up to ${newest}. Upgrade lakesink.`,
  );
}

/** The lowest protocol that allows these features and all that the earlier one did. */
export function protocolWith(features: readonly string[], earlier?: Protocol): Protocol {
  const had = earlier ? writerFeaturesOf(earlier) : [];
  if (earlier && features.every((feature) => had.includes(feature))) return earlier;
  const writerFeatures = [...new Set([...had, ...features])];
  const forReaders = features.filter((feature) => READER_FEATURES.has(feature));
  const readerFeatures = [...new Set([...(earlier ? readerFeaturesOf(earlier) : []), ...forReaders])];
  const minReaderVersion = Math.max(
    earlier?.minReaderVersion ?? 1,
    ...readerFeatures.map((feature) => (feature === 'columnMapping' ? 2 : LISTING_READER)),
  );
  const minWriterVersion = Math.max(
    earlier?.minWriterVersion ?? 2,
    ...writerFeatures.map((feature) => LEGACY_FEATURES.get(feature) ?? LISTING_WRITER),
  );
  return {
    ...earlier,
    minReaderVersion,
    minWriterVersion,
    ...(minReaderVersion === LISTING_READER && { readerFeatures }),
    ...(minWriterVersion === LISTING_WRITER && { writerFeatures }),
  };
}
