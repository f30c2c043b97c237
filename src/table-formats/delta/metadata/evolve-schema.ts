import { createHash } from 'node:crypto';
import {
  type DataType,
  type Field,
  foldName,
  formatType,
  isScalar,
  quoteName,
  sameType,
} from '../../../data/schema/types.js';
import { LakesinkError } from '../../../errors.js';
import {
  COLUMN_ID,
  type DeltaField,
  type DeltaType,
  deltaTypeName,
  fieldsWithin,
  PHYSICAL_NAME,
  toField,
} from './delta-schema.js';
import { MAPPING_MODE } from './properties.js';

/** What Delta allows in a name only under column mapping. */
const FORBIDDEN_IN_NAMES = /[ ,;{}()\n\t=]/;

/** What becomes of the rows that were written under the earlier schema. Only `kept` rules out a change of type. */
export type OldRows = 'kept' | 'converted' | 'replaced';

/** What Delta may say of a field that is true only while the field has its type. */
const TYPE_NOTES = ['delta.typeChanges', '__CHAR_VARCHAR_TYPE_STRING', '__COLLATIONS'];

/**
 * Turns lakesink's fields into Delta's. A field that the table has already keeps all that Delta says of it, such as
 * its comment, its id and whether its elements may be null. Under column mapping, each other field gets a new id.
 */
export class SchemaEvolution {
  #maxColumnId: number;

  constructor(
    private readonly table: {
      readonly earlier: readonly DeltaField[];
      readonly isMapped: boolean;
      /** The highest id ever given, which may be that of a column that has since been dropped. */
      readonly maxColumnId: number;
      readonly oldRows: OldRows;
    },
  ) {
    const ids = fieldsWithin(table.earlier).map(({ metadata }) => Number(metadata?.[COLUMN_ID]) || 0);
    this.#maxColumnId = ids.reduce((a, b) => Math.max(a, b), table.maxColumnId);
  }

  get maxColumnId(): number {
    return this.#maxColumnId;
  }

  column(field: Field): DeltaField {
    return this.#field(field, this.table.earlier);
  }

  /** A field that takes nothing over from an earlier one of its name. */
  newColumn({ name, type, nullable }: Field, metadata?: DeltaField['metadata']): DeltaField {
    const identity = this.#newIdentity(name);
    return { name, type: this.#type(type), nullable, metadata: { ...metadata, ...identity } };
  }

  #field(field: Field, siblings: readonly DeltaField[]): DeltaField {
    const { name, type, nullable } = field;
    const earlier = siblings.find((sibling) => foldName(sibling.name) === foldName(name));
    const { oldRows } = this.table;
    if (earlier) {
      const earlierType = toField(earlier).type;
      // Without a mapping, other readers look for a column in old files by its exact name.
      const kept = { ...earlier, name: oldRows === 'replaced' ? name : earlier.name, nullable };
      if (isSameShape(earlierType, type)) return { ...kept, type: this.#type(type, earlier.type) };
      if (oldRows === 'kept') throw typeChanged(name, earlierType, type);
      if (oldRows === 'converted') {
        const notes = Object.entries(earlier.metadata ?? {}).filter(([key]) => !TYPE_NOTES.includes(key));
        return { ...kept, type: this.#type(type, earlier.type), metadata: Object.fromEntries(notes) };
      }
    }
    return this.newColumn(field);
  }

  #type(type: DataType, earlier?: DeltaType): DeltaType {
    if (isScalar(type)) {
      // Delta has several spellings of some types, such as `varchar(10)`.
      if (
        typeof earlier === 'string' &&
        sameType(toField({ name: '', type: earlier, nullable: true }).type, type)
      )
        return earlier;
      return type.kind === 'decimal' ? formatType(type) : deltaTypeName(type.kind);
    }
    const nested = typeof earlier === 'string' ? undefined : earlier;
    const replacesFiles = this.table.oldRows === 'replaced';
    if (type.kind === 'struct') {
      const siblings = nested?.type === 'struct' ? nested.fields : [];
      return { type: 'struct', fields: type.fields.map((field) => this.#field(field, siblings)) };
    }
    if (type.kind === 'array') {
      const array = nested?.type === 'array' ? nested : undefined;
      return {
        type: 'array',
        elementType: this.#type(type.element, array?.elementType),
        containsNull: replacesFiles || array?.containsNull !== false,
      };
    }
    const map = nested?.type === 'map' ? nested : undefined;
    return {
      type: 'map',
      keyType: this.#type(type.key, map?.keyType),
      valueType: this.#type(type.value, map?.valueType),
      valueContainsNull: replacesFiles || map?.valueContainsNull !== false,
    };
  }

  /** The physical name comes from the id and the name, so that writers who make the same change agree on it. */
  #newIdentity(name: string): DeltaField['metadata'] {
    if (!this.table.isMapped) {
      if (FORBIDDEN_IN_NAMES.test(name)) throw forbiddenName(name);
      return {};
    }
    const id = ++this.#maxColumnId;
    const digest = createHash('sha256').update(`${id}:${name}`).digest('hex');
    const uuid = digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
    return { [COLUMN_ID]: id, [PHYSICAL_NAME]: `col-${uuid}` };
  }
}

/** Whether two types are the same but for the fields of their structs, which are judged one by one. */
function isSameShape(a: DataType, b: DataType): boolean {
  if (a.kind === 'array' && b.kind === 'array') return isSameShape(a.element, b.element);
  if (a.kind === 'map' && b.kind === 'map') return isSameShape(a.key, b.key) && isSameShape(a.value, b.value);
  return (a.kind === 'struct' && b.kind === 'struct') || sameType(a, b);
}

function typeChanged(column: string, from: DataType, to: DataType): LakesinkError {
  return new LakesinkError(
    'SCHEMA_MISMATCH',
    `${quoteName(column)} is ${formatType(from)}, and in a Delta table lakesink cannot make it ${formatType(to)}. ` +
      'To change a type, use `lakesink alter --retype`.',
    { place: { column } },
  );
}

function forbiddenName(column: string): LakesinkError {
  return new LakesinkError(
    'INVALID_ARGUMENT',
    `Delta allows the name ${JSON.stringify(column)} only under column mapping, since it has a space, a tab, ` +
      `a line end or one of ,;{}()= in it. Rename it, or make the table with the property ${MAPPING_MODE}=name.`,
    { place: { column } },
  );
}
