const ROW = 46;
const [LEFT, LONGEST, WIDTH] = [330, 260, 820];

/** An SVG with two bars for each result, scaled to the slower of the two. */
export function chart(results) {
  const bar = (y, ms, slowest, fill, name) => {
    const width = Math.max(2, Math.round((LONGEST * ms) / slowest));
    return (
      `<rect x="${LEFT}" y="${y}" width="${width}" height="15" rx="2" fill="${fill}"/>` +
      `<text x="${LEFT + width + 6}" y="${y + 12}">${name}, ${Math.round(ms).toLocaleString('en-US')} ms</text>`
    );
  };
  const rows = results.map(({ title, ms, peer }, index) => {
    const [y, slowest] = [44 + ROW * index, Math.max(ms, peer.ms)];
    const label = `<text x="${LEFT - 10}" y="${y + 20}" text-anchor="end">${title}</text>`;
    return (
      label + bar(y, ms, slowest, '#1f6feb', 'lakesink') + bar(y + 17, peer.ms, slowest, '#afb8c1', peer.name)
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${48 + ROW * results.length}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${WIDTH / 2}" y="24" text-anchor="middle" font-size="14" font-weight="bold">Time beside the fastest peer (shorter is better)</text>`,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
