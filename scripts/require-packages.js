// A step of bundle.js. Node's `import` scans a CommonJS package's text for its exports before it runs it, and that
// takes as long as a small write. So the build turns the imports of these packages into calls of `require`.

/** For each package, the names that lakesink imports, and the one file that holds them if that is not its main one. */
const PACKAGES = {
  commander: { names: ['Command', 'CommanderError', 'InvalidArgumentError', 'Option'] },
  'fastest-levenshtein': { names: ['distance'] },
  // The rest of it is 28 files that copy, move and write JSON.
  'fs-extra': { names: [], inner: './fs/index.js' },
  snappy: { names: ['compress', 'compressSync', 'uncompressSync'] },
};

const PREFIX = '\0required-';

/** In a user's bundle the package is not there to be found. Their bundler has followed the plain `require`. */
function moduleFor(name) {
  const { names, inner } = PACKAGES[name];
  return `
    import { createRequire } from 'node:module';
    function load() {
      try {
        const own = createRequire(import.meta.url);
        return ${inner ? `createRequire(own.resolve('${name}'))('${inner}')` : `own('${name}')`};
      } catch (error) {
        if (typeof __bundlersRequire !== 'function') throw error;
        return __bundlersRequire('${name}');
      }
    }
    const loaded = load();
    export default loaded;
    export const { ${names} } = loaded;`;
}

export const requirePackages = {
  name: 'require-packages',
  resolveId: (name) => (Object.hasOwn(PACKAGES, name) ? PREFIX + name : null),
  load: (id) => (id.startsWith(PREFIX) ? moduleFor(id.slice(PREFIX.length)) : null),
  // Under its own name, rolldown would follow it too.
  renderChunk: (code) => code.replaceAll('__bundlersRequire', 'require'),
};

export const isRequired = (name) => Object.hasOwn(PACKAGES, name.replace(PREFIX, ''));
