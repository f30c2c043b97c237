import { basename, dirname, join } from 'node:path';
import { bestEffort, LakesinkError } from '../../errors.js';
import { makeDirectories, removeIfEmpty, removeTree, syncAncestors } from '../../storage/directories.js';
import type { FileSystem } from '../../storage/file-system.js';
import { systemCode, tolerate } from '../../storage/system-error.js';
import { touch } from '../../storage/whole-files.js';

/** How long a copy stays after its pin has moved on, for the readers that resolved the link before. */
const GRACE_MS = 10 * 60_000;
/** How long an unfinished copy stays when there is no telling whether its maker still runs. */
const PATIENCE_MS = 24 * 60 * 60_000;
const COPY = /^[0-9a-f-]{36}$/;
/** An unfinished copy, or the link that is about to take the pin's place: its id, machine, process and time. */
const UNFINISHED = /^[0-9a-f-]{36}\.(\w+)\.([\w-]+)\.(\d+)\.(?:draft|link)$/;
/** An empty file that says since when the pin has not led to a copy. */
const RELEASE = /^([0-9a-f-]{36})\.(\d+)\.released$/;

export type LinkingFileSystem = FileSystem & Required<Pick<FileSystem, 'symlink' | 'readLink'>>;

/**
 * A pin is a symbolic link to one of the copies in a hidden directory beside it: `latest` leads to
 * `.latest.pins/<id>`. A copy gets that name only when it is whole and durable, and never changes afterwards.
 */
export class PinLink {
  readonly #copies: string;

  constructor(
    readonly path: string,
    private readonly fileSystem: LinkingFileSystem,
  ) {
    this.#copies = join(dirname(path), `.${basename(path)}.pins`);
  }

  /** The id of the copy that the pin leads to, or undefined if the path is free. Anything else there is refused. */
  async current(): Promise<string | undefined> {
    let target: string | undefined;
    try {
      target = await this.fileSystem.readLink(this.path);
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return undefined;
      if (systemCode(error) !== 'EINVAL') throw error;
    }
    if (target && dirname(target) === basename(this.#copies) && COPY.test(basename(target)))
      return basename(target);
    throw new LakesinkError(
      'TABLE_EXISTS',
      `${this.path} exists, and is not a pin, so it was left alone. Choose another path, or remove it first.`,
    );
  }

  /** Lets `fill` make a new copy, durably, and then leads the pin to it in one step. Gives the copy's directory. */
  async moveTo(fill: (directory: string) => Promise<void>): Promise<string> {
    const { fileSystem } = this;
    const { host } = fileSystem;
    const id = host.randomUuid();
    const stem = join(this.#copies, `${id}.${host.machineId}.${host.processId}.${Math.floor(host.now())}`);
    const [draft, copy] = [`${stem}.draft`, join(this.#copies, id)];
    try {
      await makeDirectories(fileSystem, draft);
      await fill(draft);
      await fileSystem.rename(draft, copy);
    } catch (error) {
      await bestEffort(removeTree(fileSystem, draft).then(() => removeIfEmpty(fileSystem, this.#copies)));
      throw error;
    }
    // A link that outlives its copy in a power cut would lead nowhere.
    await syncAncestors(fileSystem, copy);
    await this.#leadTo(id, `${stem}.link`);
    await fileSystem.syncDirectory(dirname(this.path));
    await bestEffort(this.#deleteOldCopies());
    return copy;
  }

  async #leadTo(id: string, spare: string): Promise<void> {
    const { fileSystem } = this;
    const target = join(basename(this.#copies), id);
    // Making a link fails if anything has taken the name, whereas a rename would replace it.
    for (;;) {
      const earlier = await this.current();
      if (earlier) {
        await this.#release(earlier);
        await fileSystem.symlink(target, spare);
        return fileSystem.rename(spare, this.path);
      }
      if (
        await tolerate(
          fileSystem.symlink(target, this.path).then(() => true),
          'EEXIST',
        )
      )
        return;
    }
  }

  #release(id: string): Promise<void> {
    return touch(
      this.fileSystem,
      join(this.#copies, `${id}.${Math.floor(this.fileSystem.host.now())}.released`),
    );
  }

  async #deleteOldCopies(): Promise<void> {
    const { fileSystem } = this;
    const now = fileSystem.host.now();
    const names = (await fileSystem.list(this.#copies)).map(({ name }) => name);
    const current = await this.current();
    const releases = names.map((name) => RELEASE.exec(name)).filter((match) => match !== null);
    for (const name of names) {
      const times = releases.filter(([, id]) => id === name).map(([, , time]) => Number(time));
      if (this.#isAbandoned(name, now)) await this.#delete(name);
      else if (!COPY.test(name) || name === current) continue;
      // A rival moved the pin on before it had seen this copy, or its maker died just before it moved the pin.
      else if (times.length === 0) await this.#release(name);
      else if (now - Math.max(...times) > GRACE_MS) await this.#delete(name);
    }
    for (const [name, id] of releases) if (!names.includes(id)) await this.#delete(name);
  }

  #isAbandoned(name: string, now: number): boolean {
    const [, machineId, processId, time] = UNFINISHED.exec(name) ?? [];
    if (!time) return false;
    const { host } = this.fileSystem;
    const running = machineId === host.machineId ? host.isRunning(processId) : undefined;
    return running === undefined ? now - Number(time) > PATIENCE_MS : !running;
  }

  /** It is renamed first, so that a maker who was only slow cannot finish a copy that is half deleted. */
  async #delete(name: string): Promise<void> {
    const { fileSystem } = this;
    const doomed = join(this.#copies, `${fileSystem.host.randomUuid()}.none.none.0.draft`);
    await tolerate(fileSystem.rename(join(this.#copies, name), doomed), 'ENOENT');
    if (!(await removeTree(fileSystem, doomed))) await tolerate(fileSystem.unlink(doomed), 'ENOENT');
  }
}

export function canLink(fileSystem: FileSystem): fileSystem is LinkingFileSystem {
  return fileSystem.symlink !== undefined && fileSystem.readLink !== undefined;
}
