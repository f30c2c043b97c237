import { basename, dirname, join } from 'node:path';
import { PIN_MARKER } from '../../commit-protocol/rename/foreign-files.js';
import { directoriesAbove, isHidden } from '../../commit-protocol/table-directory.js';
import type { DataFile, Totals } from '../../commit-protocol/table-state.js';
import { Options } from '../../data/options.js';
import { bestEffort, LakesinkError, throwIfAborted } from '../../errors.js';
import { loadFormat } from '../../formats/registry.js';
import { syncDirectories } from '../../storage/directories.js';
import { isObjectUrl } from '../../storage/paths.js';
import { sideBySide } from '../../storage/side-by-side.js';
import { explainFailure, tolerate } from '../../storage/system-error.js';
import { touch } from '../../storage/whole-files.js';
import { checkPlace } from '../../table-formats/namespaces.js';
import type { TableLayout } from '../../table-formats/table-layout.js';
import { parseLayout } from '../../table-formats/table-layout.js';
import type { TableLocation } from '../../table-formats/table-location.js';
import type { DataFileReader, TableLog } from '../../table-formats/table-log.js';
import { directoryOfPartition } from '../../writers/partitioner.js';
import type { LinkingFileSystem } from './pin-link.js';
import { canLink, PinLink } from './pin-link.js';

/** What a pin holds. */
export interface PinResult extends Totals {
  /** The symbolic link, as an absolute path. */
  readonly path: string;
  /** The directory that the link now leads to. */
  readonly directory: string;
  readonly version: number;
  /** The files that are hard links to the table's, and so take no room of their own. */
  readonly numLinkedFiles: number;
}

/** How much a file that is written anew may hold back. Several are written side by side. */
const MEMORY_PER_FILE = 32 << 20;

/** Makes `place` lead to a plain Hive directory of one version of a table. */
export async function pin(
  log: TableLog,
  place: TableLocation,
  { version, signal }: { version?: number; signal?: AbortSignal },
): Promise<PinResult> {
  const { path } = place;
  const { fileSystem } = place.disk;
  if (!canLink(fileSystem))
    throw new LakesinkError(
      'UNSUPPORTED',
      `A pin is a symbolic link, and the file system of ${path} has none.`,
    );
  return explainFailure(`pin ${log.path} at ${path}`, async () => {
    const link = new PinLink(path, fileSystem);
    await link.current();
    await checkPlace(place);
    const snapshot = await log.snapshot(version);
    const copy = new PlainCopy(log, parseLayout(snapshot.metadata), fileSystem, signal);
    const directory = await link.moveTo((draft) => copy.fill(draft, snapshot.files));
    return { path, directory, version: snapshot.version, ...copy.totals };
  });
}

/** Puts a version's rows into a directory, as files that a reader which knows no table format reads rightly. */
class PlainCopy {
  readonly totals = { numFiles: 0, numRows: 0, numBytes: 0, numLinkedFiles: 0 };
  readonly #reader: DataFileReader;

  constructor(
    private readonly log: TableLog,
    private readonly layout: TableLayout,
    private readonly fileSystem: LinkingFileSystem,
    private readonly signal?: AbortSignal,
  ) {
    this.#reader = log.fileReader(layout);
  }

  async fill(root: string, files: readonly DataFile[]): Promise<void> {
    const { fileSystem } = this;
    const taken = new Set<string>();
    const placed = files.map((file, index) => {
      const name = join(
        directoryOfPartition(this.layout.partitioning, file.partitionValues),
        basename(file.path),
      );
      const isFit = !taken.has(name) && !isHidden(basename(name));
      taken.add(name);
      return { file, path: isFit ? name : join(dirname(name), `${index}-${basename(name)}`) };
    });
    const directories = directoriesAbove(placed).map((directory) => join(root, directory));
    for (const directory of directories) await fileSystem.mkdir(directory);
    await sideBySide(placed, ({ file, path }) => this.#put(file, join(root, path)));
    // From a file with no rows, readers still learn the schema.
    if (files.length === 0 && this.layout.partitioning.levels.length === 0)
      await this.#write(join(root, 'empty'));
    await touch(fileSystem, join(root, PIN_MARKER));
    throwIfAborted(this.signal);
    await syncDirectories(fileSystem, [root, ...directories]);
  }

  async #put(file: DataFile, path: string): Promise<void> {
    throwIfAborted(this.signal);
    if (await this.#link(file, path)) {
      this.#count(file.numRows, file.size);
      this.totals.numLinkedFiles++;
    } else {
      await this.#write(path, file);
    }
  }

  /** Whatever stops a link, reading the file either gets past it or explains it. */
  async #link(file: DataFile, path: string): Promise<boolean> {
    const { fileSystem } = this;
    for (const place of isObjectUrl(this.log.path) ? [] : this.log.plainPlaces(this.layout, file)) {
      await bestEffort(fileSystem.link(place, path));
      // A second name for a symbolic link would lead elsewhere from here.
      const isPlain = (await tolerate(fileSystem.readLink(path), 'ENOENT', 'EINVAL')) === undefined;
      if (isPlain && (await fileSystem.stat(path))?.size === file.size) {
        await fileSystem.syncFile(path); // Few other writers sync their files.
        return true;
      }
      await tolerate(fileSystem.unlink(path), 'ENOENT');
    }
    return false;
  }

  async #write(path: string, source?: DataFile): Promise<void> {
    const { format, options, partitioning } = this.layout;
    const outputs = await (await loadFormat(format)).prepareWrite(
      partitioning.dataSchema,
      new Options(options),
    );
    const file = await this.fileSystem.create(
      path.endsWith(outputs.extension) ? path : path + outputs.extension,
    );
    let [numRows, size] = [0, 0];
    const write = (bytes: Uint8Array): Promise<void> => {
      size += bytes.length;
      return file.write(bytes);
    };
    const writer = outputs.newWriter({ write }, { memory: MEMORY_PER_FILE });
    try {
      for await (const batch of source
        ? this.#reader.read(source, { columns: partitioning.dataSchema })
        : []) {
        throwIfAborted(this.signal);
        numRows += batch.numRows;
        await writer.write(batch);
      }
      await writer.finish();
      await file.sync();
    } finally {
      await writer.abandon();
      await file.close();
    }
    this.#count(numRows, size);
  }

  #count(numRows: number, numBytes: number): void {
    this.totals.numFiles++;
    this.totals.numRows += numRows;
    this.totals.numBytes += numBytes;
  }
}
