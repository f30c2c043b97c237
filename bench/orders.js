// A wide CSV file, as a shop might export its orders. `node bench/orders.js <path>` writes it.
import { closeSync, openSync, writeSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { stringify } from 'csv-stringify/sync';
import { seededChoices } from './random.js';

const { random, below, pick, word } = seededChoices();
const list = (text) => text.split('|');

const FIRST_NAMES = list(
  'Anna|James|José|Zoë|Mei|Søren|Priya|Olu|Łukasz|Chloé|Omar|Emma|Noah|Иван|さくら|Liam',
);
const LAST_NAMES = list(
  "Smith|Müller|García|O'Brien|Nguyễn|Rossi|Kim|Dvořák|Silva|Patel|Jones|田中|Brown|Cohen",
);
const CITIES = list(
  'London|São Paulo|München|東京|Washington, D.C.|Kraków|Paris|Austin|Zürich|Mumbai|Leeds|Oslo',
);
const COUNTRIES = list('US|DE|FR|GB|JP|BR|IN|CN|CA|AU|ES|IT|MX|KR|NL|SE');
const STREETS = list('High Street|Hauptstraße|Rue de l’Église|Main St|Avenida Paulista|Park Road|Elm Avenue');
const PRODUCTS = list(
  'Monitor, 27"|Desk lamp|Café table|USB-C cable|Notebook, ruled|"Classic" chair|Kettle|Rug',
);
const CATEGORIES = list('Office|Home & Garden|Electronics|Toys, Games|Books|Kitchen|Sports|Clothing');
const STATUSES = list('delivered|delivered|delivered|shipped|pending|returned|cancelled');
const WORDS = list(
  'please|leave|the|parcel|at|door|call|before|delivery|gift|wrap|arrived|late,|thanks|and|not|as|described|' +
    'would|order|again|size|was|too|small|great|value|for|money|"urgent"|größer|très|bien|ありがとう|👍|box|damaged',
);

const DAY = 86_400_000;
const START = Date.UTC(2023, 0, 1);
const orNull = (share, value) => (random() < share ? null : value);
const hex = (digits) => Array.from({ length: digits }, () => below(16).toString(16)).join('');
const sentence = () => Array.from({ length: 3 + below(14) }, () => pick(WORDS)).join(' ');
const dateOf = (ms) => new Date(ms).toISOString().slice(0, 10);
const timestampOf = (ms) => new Date(ms).toISOString().slice(0, 19).replace('T', ' ');
const placedAt = (index) => START + 200_000 * index;

/** Each column's type in DuckDB, and its value in the row of a given index. */
const COLUMNS = {
  order_id: ['bigint', (index) => 10_000_000 + index],
  reference: ['varchar', () => [8, 4, 4, 4, 12].map(hex).join('-')],
  placed_at: ['timestamp', (index) => timestampOf(placedAt(index) + below(200_000))],
  shipped_on: ['date', (index) => orNull(0.15, dateOf(placedAt(index) + DAY * below(9)))],
  status: ['varchar', () => pick(STATUSES)],
  customer_id: ['bigint', () => 1 + below(80_000)],
  customer: ['varchar', () => `${pick(LAST_NAMES)}, ${pick(FIRST_NAMES)}`],
  email: ['varchar', () => orNull(0.03, `${word()}.${word()}@example.com`)],
  born_on: ['date', () => orNull(0.4, dateOf(START - DAY * (6600 + below(22_000))))],
  address: [
    'varchar',
    () => `${1 + below(999)} ${pick(STREETS)}${random() < 0.2 ? `, Flat ${below(40)}` : ''}`,
  ],
  city: ['varchar', () => pick(CITIES)],
  country: ['varchar', () => pick(COUNTRIES)],
  latitude: ['double', () => orNull(0.05, (below(180e6) - 90e6) / 1e6)],
  longitude: ['double', () => orNull(0.05, (below(360e6) - 180e6) / 1e6)],
  sku: ['varchar', () => `SKU-${10_000 + below(5000)}`],
  product: ['varchar', () => pick(PRODUCTS)],
  category: ['varchar', () => pick(CATEGORIES)],
  quantity: ['bigint', () => 1 + below(12)],
  unit_price: ['double', () => (below(50_000) / 100).toFixed(2)],
  discount: ['double', () => orNull(0.7, below(10) / 20)],
  // These two are results of arithmetic, and so have up to 17 digits.
  total: ['double', () => (below(200_000) / 100) * 1.19],
  risk_score: ['double', () => orNull(0.1, random() ** 3)],
  is_gift: ['boolean', () => String(random() < 0.1)],
  referrer: ['varchar', () => orNull(0.3, `https://example.com/${word()}/${word()}?campaign=${below(300)}`)],
  note: ['varchar', () => orNull(0.35, random() < 0.03 ? `${sentence()}\n${sentence()}` : sentence())],
};

export const ORDER_TYPES = Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type]));

/** Writes rows until the file holds 100 MB. */
export function writeOrders(path) {
  const makers = Object.values(COLUMNS).map(([, make]) => make);
  const file = openSync(path, 'w');
  let bytes = writeSync(file, stringify([Object.keys(COLUMNS)]));
  for (let first = 0; bytes < 100e6; first += 1000) {
    const rows = Array.from({ length: 1000 }, (_, offset) => makers.map((make) => make(first + offset)));
    bytes += writeSync(file, stringify(rows));
  }
  closeSync(file);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeOrders(process.argv[2]);
