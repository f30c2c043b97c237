import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseAst } from 'rolldown/parseAst';

const modules = new Map();
const typesOf = (importer, name) => resolve(importer, '..', name.replace(/\.js$/, '.d.ts'));

/** What a declaration file declares, and where each name that it imports or passes on comes from. */
function moduleAt(path) {
  if (modules.has(path)) return modules.get(path);
  const source = readFileSync(path, 'utf8');
  const [declared, linked, values] = [new Map(), new Map(), new Set()];
  for (const statement of parseAst(source, { lang: 'dts' }).body) {
    const from = statement.source?.value;
    for (const { local, imported, exported, exportKind } of from?.startsWith('.')
      ? statement.specifiers
      : []) {
      linked.set((exported ?? local).name, [typesOf(path, from), (imported ?? local).name]);
      if (exportKind === 'value' && statement.exportKind === 'value') values.add(exported.name);
    }
    const node = statement.declaration ?? statement;
    const name = (node.declarations?.[0] ?? node).id?.name;
    if (!name) continue;
    const documented = source.slice(0, statement.start).trimEnd().endsWith('*/');
    if (!declared.has(name)) declared.set(name, { name, path, source, documented, nodes: [] });
    declared.get(name).nodes.push(node);
  }
  return modules.set(path, { declared, linked, values }).get(path);
}

/** The members that no program can use. A class that is not `open` cannot be made or extended. */
function hiddenMembers(node, open) {
  return (node.body?.body ?? []).filter(
    ({ key, kind, accessibility, computed, static: isStatic }) =>
      key?.type === 'PrivateIdentifier' ||
      accessibility === 'private' ||
      (computed && ['SOURCE', 'TARGET'].includes(key.name)) ||
      (!open && (kind === 'constructor' || accessibility === 'protected' || isStatic)),
  );
}

function textOf(source, node, hidden) {
  const starts = [node.start, ...hidden.map(({ end }) => end)];
  return starts
    .map((start, index) => source.slice(start, hidden[index]?.start ?? node.end))
    .join('')
    .replace(/\/\*\*[\s\S]*?\*\/|^declare |import\("\.[^"]*"\)\./g, '')
    .replace(/\s*\n/g, '\n')
    .replace(/\n \|/g, ' |')
    .replace(/^ +/gm, (indent) => indent.slice(indent.length / 2));
}

function lookUp(path, name) {
  const { declared, linked } = moduleAt(path);
  return declared.get(name) ?? (linked.has(name) ? lookUp(...linked.get(name)) : undefined);
}

/** The package's own declarations that a piece of syntax names. */
function* namedIn(node, path, hidden) {
  if (typeof node !== 'object' || node === null || hidden.includes(node)) return;
  if (node.type === 'TSImportType' && node.source.value.startsWith('.'))
    yield lookUp(typesOf(path, node.source.value), node.qualifier.name);
  const parts = [node.typeName, node.exprName, node.superClass, node.expression, node.computed && node.key];
  for (const part of parts) if (part?.type === 'Identifier') yield lookUp(path, part.name);
  for (const child of Object.values(node)) yield* namedIn(child, path, hidden);
}

const byName = (a, b) => (`${a.name} ${a.text}` < `${b.name} ${b.text}` ? -1 : 1);

/** The exports of each entry point, and the declarations that no entry point exports but that those reach. */
export function publicDeclarations(manifest) {
  const { name, exports } = JSON.parse(readFileSync(manifest, 'utf8'));
  const entries = Object.entries(exports)
    .filter(([, target]) => target.endsWith('.js'))
    .map(([subpath, target]) => {
      const path = typesOf(manifest, target);
      const { linked, values } = moduleAt(path);
      const declarations = [...linked.keys()].map((name) => lookUp(path, name));
      return { name: name + subpath.slice(1), values: [...values].sort(), declarations };
    });
  const exported = new Set(entries.flatMap(({ declarations }) => declarations));
  const open = new Set(
    entries.flatMap(({ declarations, values }) => declarations.filter(({ name }) => values.includes(name))),
  );
  const all = new Set(exported);
  for (const declaration of all) {
    const { nodes, path, source } = declaration;
    const hidden = nodes.flatMap((node) => hiddenMembers(node, open.has(declaration)));
    declaration.text = nodes.map((node) => textOf(source, node, hidden)).join('\n');
    for (const named of namedIn(nodes, path, hidden)) if (named) all.add(named);
  }
  for (const { declarations } of entries) declarations.sort(byName);
  return { entries, reached: [...all].filter((declaration) => !exported.has(declaration)).sort(byName) };
}
