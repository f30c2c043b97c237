import type { Scan } from '../../connector/read.js';
import { ownRecipe } from '../../connector/recipe.js';
import { Options } from '../../data/options.js';
import { commonType } from '../../data/schema/common-type.js';
import { declaredSchema, gapWarnings } from '../../data/schema/expected-schema.js';
import { holdingBoth } from '../../data/schema/next-schema.js';
import { formatSchema, indexOfField, type Schema } from '../../data/schema/types.js';
import { LakesinkError } from '../../errors.js';
import { conformScan } from '../../execution/scans/conform-scan.js';
import { unionScan } from '../../execution/scans/union-scan.js';
import type { Input, RejectsLog } from '../../formats/file-format.js';
import { isRegistered, loadFormat } from '../../formats/registry.js';
import type { FileSystem } from '../../storage/file-system.js';
import { storageOf } from '../../storage/local/disk-storage.js';
import type { Storage } from '../../storage/storage.js';
import type { StorageAccess } from '../../storage/storage-for.js';
import { scanTable } from '../../table/file-scan.js';
import { hiveColumns } from '../../writers/hive-columns.js';
import type { PlanRequest } from '../source.js';
import { detectFormat } from './detect-format.js';
import type { LocatedInput } from './find-inputs.js';
import { storageOfInputs } from './input-objects.js';
import type { KeptPipes } from './keep-pipes.js';
import { withPathColumns } from './with-path-columns.js';
import { withVersionChecks } from './with-version-checks.js';

/** How files are to be read. */
export interface FileReading extends StorageAccess {
  readonly fileSystem: FileSystem;
  /** Where the inputs are, if not on `fileSystem`. Read them through `storageOf(reading)`. */
  readonly storage?: Storage;
  readonly format?: string;
  readonly schema?: Schema;
  readonly options: Options;
  readonly rejectsLog?: RejectsLog;
}

/** A table, or all the files of one format. */
interface Part {
  readonly name: string;
  readonly scan: Scan;
}

/** An input, with the way to read it if that is its own. */
export type FoundInput = LocatedInput & { readonly reading?: FileReading };

/** The files of one format that are read in one way. */
type Group = { readonly input: Input; readonly below: string }[];

/** A smaller split costs more to set up than a second thread saves. */
const MIN_SPLIT_BYTES = 64 << 10;
/** In an object store, setting one up takes several round trips. */
const MIN_OBJECT_SPLIT_BYTES = 4 << 20;

/** Plans one scan of all the inputs. `given` says how to read those that have no `reading` of their own. */
export async function planInputs(
  inputs: readonly FoundInput[],
  given: FileReading,
  request: PlanRequest,
): Promise<Scan> {
  const piped = inputs.some((found) => 'input' in found && 'stream' in found.input);
  if (!piped || !request.spool || given.schema) return planAll(inputs, given, request);
  const pipes = new (await import('./keep-pipes.js')).KeptPipes();
  try {
    return pipes.own(await planAll(inputs, given, { ...request, thorough: true }, pipes));
  } catch (error) {
    await pipes.discard();
    throw error;
  }
}

async function planAll(
  inputs: readonly FoundInput[],
  given: FileReading,
  request: PlanRequest,
  pipes?: KeptPipes,
): Promise<Scan> {
  const files = inputs.flatMap((found) => ('input' in found ? found.input : []));
  const usual = { ...given, storage: storageOfInputs(files, given) ?? given.storage };
  const parts: Part[] = [];
  const groups: { format: string; reading: FileReading; group: Group }[] = [];
  for (const { reading = usual, ...found } of inputs) {
    if ('table' in found) {
      parts.push({
        name: found.table.path,
        scan: await scanTable(found.table, {}),
      });
      continue;
    }
    const { format, input: detected } = reading.format
      ? { ...found, format: reading.format }
      : await detectFormat(found.input, storageOf(reading));
    const input = (await pipes?.keep(detected, format, request.signal)) ?? detected;
    const known = groups.find((other) => other.format === format && other.reading === reading);
    if (known) known.group.push({ ...found, input });
    else groups.push({ format, reading, group: [{ ...found, input }] });
  }
  const names = [...new Set(groups.map(({ format }) => format))];
  if (usual.options.get('rejects') === undefined && storageOf(usual).recipe())
    request.startAhead?.(sharableBytes(files), ownRecipe('rebuildPreloads', names));
  const known = (await Promise.all(names.map(loadFormat))).flatMap((format) => format.inputOptions);
  const rivals = known.filter((option) => option === 'rejects').length > 1;
  if (rivals && usual.options.get('rejects') !== undefined && !usual.rejectsLog) {
    const message = `The option rejects takes inputs of one text format, and these are ${names.join(' and ')}. Write them apart.`;
    throw new LakesinkError('INVALID_ARGUMENT', message);
  }
  usual.options.refuseUnknown(known, `reading ${names.join(' or ') || 'a table'}`);
  for (const { format, reading, group } of groups)
    parts.push({ name: group[0].input.name, scan: await planGroup(format, group, reading, request) });
  const scan = await combine(parts, usual.schema, request.guide?.growth === 'types');
  const uneven = (usual.schema ? [] : scan.readSchema().fields)
    .map(({ name }) => name)
    .filter((name) => parts.some((part) => indexOfField(part.scan.readSchema().fields, name) < 0));
  return withWarnings(scan, gapWarnings(request.guide, uneven));
}

/** How many bytes several tasks could share. A pipe stays on its thread, and one compressed file is one task. */
function sharableBytes(files: readonly Input[]): number {
  if (files.length === 1 && /\.(gz|gzip|zst|zstd)$/i.test(files[0].name)) return 0;
  return files.reduce((sum, file) => sum + ('size' in file ? file.size : 0), 0);
}

export function withWarnings(scan: Scan, warnings: readonly string[]): Scan {
  const own = scan.warnings?.bind(scan);
  return Object.assign(scan, { warnings: () => [...warnings, ...(own?.() ?? [])] });
}

async function planGroup(
  name: string,
  group: Group,
  { fileSystem, storage, schema, options, rejectsLog }: FileReading,
  request: PlanRequest,
): Promise<Scan> {
  const { guide, thorough, workers, signal, dryRun, replaces } = request;
  const format = await loadFormat(name);
  const paths = group.map(({ below }) => below);
  const inPaths = hiveColumns(paths);
  const total = group.reduce((sum, { input }) => sum + ('size' in input ? input.size : 0), 0);
  const inputs = group.map(({ input }) => input);
  const isObject = inputs.map((input) => 'path' in input && input.version?.object !== undefined);
  const inStore = isObject.includes(true);
  if (inStore && isRegistered(name) && !format.readsFromStorage) {
    throw new LakesinkError(
      'UNSUPPORTED',
      `The format ${name} cannot read ${inputs[isObject.indexOf(true)].name}, which is in an object store. ` +
        'Copy it to a disk, or have the format open its inputs through request.storage and set readsFromStorage.',
    );
  }
  const scan = await format.planInput(inputs, {
    fileSystem,
    storage,
    options: new Options(options.toObject(format.inputOptions)),
    schema: inPaths.length === 0 ? schema : undefined,
    guide: schema && inPaths.length > 0 ? declaredSchema(schema) : guide,
    thorough,
    splitBytes: Math.max(inStore ? MIN_OBJECT_SPLIT_BYTES : MIN_SPLIT_BYTES, Math.ceil(total / workers / 4)),
    signal,
    dryRun,
    replaces,
    rejectsLog,
  });
  // Rejected rows are kept in the order of the inputs, and a user's format may count on that order too.
  if (inStore && !isRegistered(name) && options.get('rejects') === undefined) {
    const splits = await scan.planInputPartitions();
    scan.planInputPartitions = () => splits.map((split) => ({ ...split, readAhead: isObject[split.input] }));
  }
  const checked = isRegistered(name)
    ? withVersionChecks(scan, inputs, storageOf({ fileSystem, storage }))
    : scan;
  const whole = withPathColumns(checked, paths, schema ? declaredSchema(schema) : guide);
  return Object.assign(whole, { detected: { format: name, ...scan.detected } });
}

async function combine(parts: readonly Part[], given: Schema | undefined, widens: boolean): Promise<Scan> {
  const byValue = widens && !given;
  const schema = byValue
    ? parts.map(({ scan }) => scan.readSchema()).reduce(holdingBoth)
    : (given ?? commonSchema(parts));
  const scans = await Promise.all(
    parts.map(({ name, scan }) =>
      conformScan(scan, schema, { heading: `${name} does not have the columns of the schema`, byValue }),
    ),
  );
  return scans.length === 1 ? scans[0] : unionScan(scans, schema);
}

function commonSchema([first, ...others]: readonly Part[]): Schema {
  return others.reduce((schema, { name, scan }): Schema => {
    const type = commonType(
      { kind: 'struct', fields: schema.fields },
      { kind: 'struct', ...scan.readSchema() },
    );
    if (type?.kind === 'struct') return { fields: type.fields };
    throw new LakesinkError(
      'SCHEMA_MISMATCH',
      `No schema holds the columns of both ${first.name} (${formatSchema(schema)}) and ${name} ` +
        `(${formatSchema(scan.readSchema())}). Give one that says which types to use (--schema), or write them apart.`,
    );
  }, first.scan.readSchema());
}
