import type { Host } from '../file-system.js';
import { isObjectUrl } from '../paths.js';
import type { Storage, StorageRecipe } from '../storage.js';

/** A disk and an object store as one storage, for inputs of which some are on each. A path says which is meant. */
export class MixedStorage implements Storage {
  constructor(
    private readonly disk: Storage,
    private readonly objects: Storage,
  ) {}

  get host(): Host {
    return this.disk.host;
  }

  open: Storage['open'] = (path) => this.#at(path).open(path);
  openRevision: Storage['openRevision'] = (path, revision) => this.#at(path).openRevision?.(path, revision);
  stat: Storage['stat'] = (path) => this.#at(path).stat(path);
  list: Storage['list'] = (path) => this.#at(path).list(path);
  glob: Storage['glob'] = (pattern, path, ignore) => this.#at(path).glob(pattern, path, ignore);
  create: Storage['create'] = (path) => this.#at(path).create(path);
  delete: Storage['delete'] = (path) => this.#at(path).delete(path);
  makeDirectory: Storage['makeDirectory'] = (path) => this.#at(path).makeDirectory(path);
  deleteDirectory: Storage['deleteDirectory'] = (path) => this.#at(path).deleteDirectory(path);

  recipe(): StorageRecipe | undefined {
    const [disk, objects] = [this.disk.recipe(), this.objects.recipe()];
    return disk && objects && { kind: 'mixed', disk, objects };
  }

  #at(path: string): Storage {
    return isObjectUrl(path) ? this.objects : this.disk;
  }
}
