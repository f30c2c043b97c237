// A step of bundle.js. Node's `import` scans a CommonJS package's text for its exports before it runs it, and that
// takes as long as a small write. So the build turns the imports of these packages into calls of `require`.

/** For each package, the names that lakesink imports, and the one file that holds them if that is not its main one. */
const PACKAGES = {
  commander: { names: ['Command', 'CommanderError', 'InvalidArgumentError', 'Option'] },
  'fastest-levenshtein': { names: ['distance'] },
  // The rest of it is 28 files that copy, move and write JSON.
  'fs-extra': { names: [], inner: './fs/index.js' },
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

/** An `import` of one of Node's own modules reads all of its exports, and so loads much that is never used. */
function requireBuiltins(code) {
  const required = code.replace(
    /^import \{(.*)\} from "(node:(?!module).*)";$/gm,
    (_, names, name) => `const {${names.replaceAll(' as ', ': ')}} = __builtin("${name}");`,
  );
  if (required === code) return code;
  const setUp = `import { createRequire as __createRequire } from "node:module";
    const __builtin = __createRequire(process.execPath);`;
  return required.replace(/^(#!.*\n)?/, (shebang) => `${shebang}${setUp}\n`);
}

export const requirePackages = {
  name: 'require-packages',
  resolveId: (name) => (Object.hasOwn(PACKAGES, name) ? PREFIX + name : null),
  load: (id) => (id.startsWith(PREFIX) ? moduleFor(id.slice(PREFIX.length)) : null),
  // Under its own name, rolldown would follow it too.
  renderChunk: (code) => requireBuiltins(code).replaceAll('__bundlersRequire', 'require'),
};

export const isRequired = (name) => Object.hasOwn(PACKAGES, name.replace(PREFIX, ''));
